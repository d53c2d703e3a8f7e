#include "base/halt.h"

_Thread_local const int *halt_flag;

const int *halt_watch(const int *flag)
{
    const int *before = halt_flag;
    halt_flag = flag;
    return before;
}

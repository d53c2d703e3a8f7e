nidus_test(daemon_linger SOURCES linger.c LINK nidus_daemon)

# Completion of nidusd, for bash.
_nidusd() {
    local word=${COMP_WORDS[COMP_CWORD]} words=
    case ${COMP_WORDS[COMP_CWORD - 1]} in
    --dir | --backup | --socket | --access) return ;; # bash then offers paths
    --fsync) words="batch flush" ;;
    --log-level) words="error warning info debug" ;;
    --log-format) words="text json" ;;
    --socket-mode | --threads | --dim | --compact-ratio | --max-memory | --timeout | --idle-exit) ;;
    *)
        words="--dir --read-only --memory --socket --socket-mode --threads --fsync --dim
            --compact-ratio --access --max-memory --timeout --idle-exit --log-level --log-format
            --verify --repair --backup --help --version"
        ;;
    esac
    compopt +o default 2>/dev/null
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word")
}
complete -o default -F _nidusd nidusd

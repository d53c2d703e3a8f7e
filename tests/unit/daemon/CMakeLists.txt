nidus_test(daemon_linger SOURCES linger.c LINK nidus_daemon)
nidus_test(daemon_mailbox SERIAL SOURCES mailbox.c LINK nidus_daemon)

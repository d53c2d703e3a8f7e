nidus_test(frame SOURCES frame.c LINK nidus_proto)
nidus_test(wire SOURCES wire.c LINK nidus_proto)
nidus_test(methods SOURCES methods.c LINK nidus_proto)
nidus_test(address SOURCES address.c LINK nidus_proto)

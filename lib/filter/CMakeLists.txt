nidus_layer(filter attrs.c check.c evaluate.c glob.c literal.c operators.c parse.c place.c
            scalar.c value.c)
target_link_libraries(nidus_filter PUBLIC nidus_base)

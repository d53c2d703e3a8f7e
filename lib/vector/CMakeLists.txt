nidus_layer(vector codes.c grid.c heap.c model.c pass.c pass_codes.c pass_tiles.c pass_vectors.c
            probe.c ranking.c rotation.c scan.c score.c)
target_link_libraries(nidus_vector PUBLIC nidus_kernels nidus_base)

nidus_layer(vector codes.c grid.c heap.c leaders.c model.c pass.c pass_codes.c pass_tiles.c pass_vectors.c
            pass_chosen.c probe.c ranking.c rotation.c scan.c score.c)
target_link_libraries(nidus_vector PUBLIC nidus_kernels nidus_base)
target_sources(nidus_vector PRIVATE
  graph/build.c graph/calibrate.c graph/curve.c graph/draft.c graph/graph.c graph/inherit.c
  graph/link.c graph/mend.c graph/outposts.c
  graph/pick.c graph/search.c graph/space.c graph/stock.c graph/terms.c
  graph/trials.c graph/walk.c)

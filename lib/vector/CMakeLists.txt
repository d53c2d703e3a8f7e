nidus_layer(vector
  codes.c direction.c grid.c heap.c leaders.c model.c pass.c pass_chosen.c pass_codes.c pass_tiles.c
  pass_vectors.c probe.c ranking.c rotation.c rounded.c scan.c score.c source.c

  index.c stock.c
  common/crew.c common/curve.c common/finish.c common/narrow.c common/order.c common/space.c
  common/trials.c
  graph/basis.c graph/build.c graph/calibrate.c graph/descent.c graph/draft.c graph/graph.c graph/inherit.c
  graph/link.c graph/mend.c graph/outposts.c graph/pick.c graph/precision.c
  graph/search.c graph/sketch.c graph/sketcher.c graph/terms.c graph/walk.c
  ivf/balance.c ivf/book.c ivf/build.c ivf/calibrate.c ivf/clusters.c ivf/contest.c ivf/encode.c
  ivf/gaze.c ivf/ivf.c ivf/kmeans.c ivf/lists.c ivf/points.c ivf/prober.c ivf/router.c ivf/search.c)
target_link_libraries(nidus_vector PUBLIC nidus_kernels nidus_base)

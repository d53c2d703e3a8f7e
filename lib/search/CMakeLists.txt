nidus_layer(search cost.c nearest.c read.c scope.c search.c)

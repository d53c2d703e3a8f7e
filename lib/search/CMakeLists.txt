nidus_layer(search cost.c nearest.c plan.c quests.c read.c scope.c search.c sources.c)

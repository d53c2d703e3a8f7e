nidus_layer(search cost.c fusion.c hits.c keywords.c nearest.c plan.c query.c quests.c read.c
            scope.c search.c sources.c total.c words.c)

nidus_layer(filter
  attrs.c bitmap.c check.c column.c draft.c evaluate.c glob.c indexer.c literal.c operators.c
  parse.c place.c scalar.c select.c select_attribute.c select_id.c sort.c term.c value.c)
target_link_libraries(nidus_filter PUBLIC nidus_base)

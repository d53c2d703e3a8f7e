# The timed loops. driver.py loads them.
add_library(bench_driver MODULE baselines.c engine.c footprint.c requests.c)
target_include_directories(bench_driver PRIVATE ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(bench_driver PRIVATE nidus::client nidus::engine PkgConfig::YAJL Threads::Threads)
set_target_properties(bench_driver PROPERTIES C_VISIBILITY_PRESET default)
add_dependencies(bench_driver nidusd)

add_executable(nidusd_unmetered ${PROJECT_SOURCE_DIR}/daemon/main.c unmetered.c)
target_link_libraries(nidusd_unmetered PRIVATE nidus_daemon)

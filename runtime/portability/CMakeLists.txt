add_library(scoria_portability OBJECT older_runtimes.cpp)
target_link_options(scoria_portability INTERFACE LINKER:--wrap=arc4random
                    LINKER:--wrap=_ZNSt18condition_variable4waitERSt11unique_lockISt5mutexE)

// Prints the values of SCORIA_ISA that this machine can run.

#include <cstdio>

#include "scoria/kernels/isa.hpp"

int main() {
  for (scoria::kernels::Isa isa : scoria::kernels::availableIsas()) {
    const std::string_view name = scoria::kernels::isaName(isa);
    std::printf("%.*s\n", static_cast<int>(name.size()), name.data());
  }
}

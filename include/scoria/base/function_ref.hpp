#pragma once

#include <type_traits>
#include <utility>

namespace scoria {

template <typename Signature>
class FunctionRef;

/// A callable that is borrowed, so that passing it allocates nothing. It must not outlive its target.
template <typename Result, typename... Arguments>
class FunctionRef<Result(Arguments...)> {
 public:
  template <typename Callable>
    requires(!std::is_same_v<Callable, FunctionRef>)
  FunctionRef(const Callable& callable)
      : target_(&callable), invoke_([](const void* target, Arguments... arguments) -> Result {
          return (*static_cast<const Callable*>(target))(std::forward<Arguments>(arguments)...);
        }) {}

  Result operator()(Arguments... arguments) const { return invoke_(target_, std::forward<Arguments>(arguments)...); }

 private:
  const void* target_;
  Result (*invoke_)(const void*, Arguments...);
};

}  // namespace scoria

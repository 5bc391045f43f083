#pragma once

#include <algorithm>

#include "lowering/convolution.hpp"

namespace scoria::graph {

/// Splits a depthwise convolution into tasks: by lines, or by channels where the image is small.
class DepthwisePlan {
 public:
  struct Task {
    size_t image;
    Range lines, channels;
  };

  /// Each task stages again the lines that it shares with its neighbour, so it should read at least `minLines`.
  DepthwisePlan(const Convolution& conv, double cycles, size_t minLines, unsigned threads)
      : images_(conv.source.images), lines_(conv.y.outputs), channels_(conv.outputChannels) {
    const size_t tasks = divideUp(tasksFor(cycles, threads), images_);
    constexpr size_t kSmallImageLines = 8;
    if ((lines_ <= kSmallImageLines && channels_ >= 4 * kChannelGrain * threads) || lines_ * images_ == 1) {
      channelParts_ = std::min(tasks, divideUp(channels_, kChannelGrain));
    } else {
      const size_t worthwhile = std::max<size_t>(lines_ * conv.y.stride / minLines / threads, 1) * threads;
      lineParts_ = std::min({tasks, worthwhile, lines_});
    }
  }

  size_t taskCount() const { return images_ * lineParts_ * channelParts_; }

  Task operator[](size_t task) const {
    return {task / channelParts_ / lineParts_, evenPart(lines_, lineParts_, task / channelParts_ % lineParts_),
            evenPart(channels_, channelParts_, task % channelParts_, kChannelGrain)};
  }

 private:
  // Threads that share an int8 pixel must not share its cache lines.
  static constexpr size_t kChannelGrain = 64;

  size_t images_, lines_, channels_;
  size_t lineParts_ = 1, channelParts_ = 1;
};

}  // namespace scoria::graph

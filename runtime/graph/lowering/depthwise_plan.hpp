#pragma once

#include <algorithm>

#include "lowering/convolution.hpp"

namespace scoria::graph {

/// Splits a depthwise convolution into tasks: by lines, and by channels and columns where lines are too few.
class DepthwisePlan {
 public:
  struct Task {
    size_t image;
    Range lines, columns, channels;
  };

  /// Each task stages again the lines that it shares with its neighbour, so it should read at least `minLines`.
  DepthwisePlan(const ConvolutionGeometry& conv, double cycles, size_t minLines, unsigned threads)
      : images_(conv.source.images), lines_(conv.y.outputs), columns_(conv.x.outputs), channels_(conv.outputChannels) {
    const size_t tasks = divideUp(tasksFor(cycles, threads), images_), busyThreads = std::min<size_t>(tasks, threads);
    const size_t channelGrains = divideUp(channels_, kChannelGrain), tallParts = lines_ * conv.y.stride / minLines;
    const size_t wideParts = std::max<size_t>(columns_ / std::max(2 * kColumnGrain, 4 * conv.x.span()), 1);
    constexpr size_t kSmallImageLines = 8;
    if (lines_ == 1 && wideParts >= tasks) {
      columnParts_ = tasks;
    } else if (lines_ <= kSmallImageLines && channels_ >= 4 * kChannelGrain * threads) {
      channelParts_ = std::min(tasks, channelGrains);
    } else if (lines_ >= busyThreads && (tallParts >= busyThreads || busyThreads <= 2)) {
      lineParts_ = std::min({tasks, std::max<size_t>(tallParts / threads, 1) * threads, lines_});
    } else {
      lineParts_ = std::clamp<size_t>(tallParts, 1, lines_);
      channelParts_ = std::min(divideUp(busyThreads, lineParts_), channelGrains);
      columnParts_ = std::min(divideUp(busyThreads, lineParts_ * channelParts_), wideParts);
      lineParts_ = std::clamp<size_t>(busyThreads / (channelParts_ * columnParts_), 1, lines_);
    }
  }

  size_t taskCount() const { return images_ * lineParts_ * columnParts_ * channelParts_; }

  Task operator[](size_t task) const {
    const size_t block = task / channelParts_, band = block / columnParts_;
    return {band / lineParts_, evenPart(lines_, lineParts_, band % lineParts_),
            evenPart(columns_, columnParts_, block % columnParts_, kColumnGrain),
            evenPart(channels_, channelParts_, task % channelParts_, kChannelGrain)};
  }

  /// The most columns to take at once, so that a ring with `columnBytes` for each input column stays in the cache.
  static size_t stripColumns(const Slide& x, size_t columnBytes, const Machine& machine) {
    const size_t fitting = std::max(machine.level2Budget() / columnBytes / x.stride, 2 * x.span());
    return std::min(roundUp(divideUp(x.outputs, divideUp(x.outputs, fitting)), kColumnGrain), x.outputs);
  }

  /// Calls `compute` for each piece of a task that is no larger than a strip of columns by a slice of channels.
  template <typename Compute>
  static void forEachPiece(const Task& task, size_t stripColumns, size_t sliceChannels, const Compute& compute) {
    for (size_t column = task.columns.first; column < task.columns.end(); column += stripColumns) {
      for (size_t channel = task.channels.first; channel < task.channels.end(); channel += sliceChannels) {
        compute(Task{task.image,
                     task.lines,
                     {column, std::min(stripColumns, task.columns.end() - column)},
                     {channel, std::min(sliceChannels, task.channels.end() - channel)}});
      }
    }
  }

  /// For a band.
  Task wholeLines(Range lines) const { return {0, lines, {0, columns_}, {0, channels_}}; }

 private:
  // Threads that share an int8 pixel must not share its cache lines.
  static constexpr size_t kChannelGrain = 64;
  static constexpr size_t kColumnGrain = 8;

  size_t images_, lines_, columns_, channels_;
  size_t lineParts_ = 1, columnParts_ = 1, channelParts_ = 1;
};

}  // namespace scoria::graph

#include "math/matrix.hpp"

#include <utility>

#include "scoria/base/error.hpp"

namespace scoria::shader::math {

using ir::Scalar;
using ir::Scalars;

Scalar dot(const Scalars& a, const Scalars& b) {
  if (a.empty() || a.size() != b.size()) fail("the operands differ in size");
  Scalar sum = a[0] * b[0];
  for (size_t index = 1; index < a.size(); ++index) sum = sum + a[index] * b[index];
  return sum;
}

Matrix::Matrix(Scalars scalars, size_t rowCount) : scalars_(std::move(scalars)), rowCount_(rowCount) {
  constexpr size_t kMaxSide = 4;
  if (scalars_.empty() || rowCount == 0 || scalars_.size() % rowCount != 0 || rowCount > kMaxSide ||
      columnCount() > kMaxSide) {
    fail("an operand is no matrix");
  }
}

Scalars Matrix::row(size_t index) const {
  Scalars values;
  for (; index < scalars_.size(); index += rowCount_) values.push_back(scalars_[index]);
  return values;
}

Scalars Matrix::column(size_t index) const {
  const Scalar* first = &scalars_[index * rowCount_];
  return {first, first + rowCount_};
}

Matrix Matrix::transposed() const {
  Scalars values;
  for (size_t index = 0; index < rowCount_; ++index) {
    for (const Scalar value : row(index)) values.push_back(value);
  }
  return {values, columnCount()};
}

Matrix Matrix::operator*(const Matrix& right) const {
  Scalars values;
  for (size_t columnIndex = 0; columnIndex < right.columnCount(); ++columnIndex) {
    for (size_t rowIndex = 0; rowIndex < rowCount_; ++rowIndex) {
      values.push_back(dot(row(rowIndex), right.column(columnIndex)));
    }
  }
  return {values, rowCount_};
}

Scalar Matrix::cofactor(size_t row, size_t column) const {
  Scalars rest;
  for (size_t index = 0; index < scalars_.size(); ++index) {
    if (index % rowCount_ != row && index / rowCount_ != column) rest.push_back(scalars_[index]);
  }
  const Scalar minor = Matrix(rest, rowCount_ - 1).determinant();
  return (row + column) % 2 == 0 ? minor : -minor;
}

Scalar Matrix::determinant() const {
  if (rowCount_ != columnCount()) fail("the matrix is not square");
  if (rowCount_ == 1) return scalars_[0];
  Scalars cofactors;
  for (size_t index = 0; index < rowCount_; ++index) cofactors.push_back(cofactor(index, 0));
  return dot(column(0), cofactors);
}

Matrix Matrix::inverse() const {
  const Scalar divisor = determinant();
  Scalars values;
  for (size_t index = 0; index < scalars_.size(); ++index) {
    values.push_back(cofactor(index / rowCount_, index % rowCount_) / divisor);
  }
  return {values, rowCount_};
}

}  // namespace scoria::shader::math

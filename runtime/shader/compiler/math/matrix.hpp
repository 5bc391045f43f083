#pragma once

#include "ir/scalar.hpp"

namespace scoria::shader::math {

/// Throws Error if the sizes differ.
ir::Scalar dot(const ir::Scalars& a, const ir::Scalars& b);

/// A column-major matrix of scalars. Its operations throw Error if sizes do not match.
class Matrix {
 public:
  Matrix(ir::Scalars scalars, size_t rowCount);

  const ir::Scalars& scalars() const { return scalars_; }

  Matrix transposed() const;
  Matrix operator*(const Matrix& right) const;
  ir::Scalar determinant() const;
  Matrix inverse() const;

 private:
  size_t columnCount() const { return scalars_.size() / rowCount_; }
  ir::Scalars row(size_t index) const;
  ir::Scalars column(size_t index) const;
  ir::Scalar cofactor(size_t row, size_t column) const;

  ir::Scalars scalars_;
  size_t rowCount_;
};

}  // namespace scoria::shader::math

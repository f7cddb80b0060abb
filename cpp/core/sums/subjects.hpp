// Sums over the pairs of samples from different subjects. Each sample has a subject's number.
#pragma once

#include <vector>

#include "core/sums/u_centred.hpp"

namespace ecdm {

using Subjects = std::vector<Index>;

// Replaces a Gram matrix of residuals, about any origin, by its centred entries between subjects.
USums keep_between_subjects(Context& context, MatrixRef gram, const Subjects& subjects);

// Sums the entries of `terms` for each pair of subjects, and leaves out those that have no part.
Matrix sum_by_subject(const ConstMatrixRef& terms, const Subjects& subjects);

}  // namespace ecdm

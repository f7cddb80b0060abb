// Permutation and bootstrap tests. Each returns the p-values of the upper and the lower tail.
#include <map>
#include <utility>

#include "bindings/arguments.hpp"
#include "core/resampling/permuted_product.hpp"
#include "core/statistics/groups.hpp"
#include "core/statistics/spread.hpp"

namespace ecdm::bindings {
namespace {

auto tails(const Tally& tally) {
  return std::pair(double(tally.at_least) / double(tally.total),
                   double(tally.at_most) / double(tally.total));
}

auto permute_product_of(const py::array& a, const py::array& b, Index n_resamples,
                        std::uint64_t seed, int threads) {
  const auto first = as_square(a), second = as_square(b, first.rows());
  return tails(run(threads, [&, resampling = as_resampling(n_resamples, seed)](Context& context) {
    return permute_product(context, first, second, resampling);
  }));
}

auto permute_studentized_of(const py::array& u_centred, const Flat<double>& excess,
                            const std::vector<Index>& sizes, const py::array& contrast,
                            Index n_resamples, std::uint64_t seed, int threads) {
  const auto matrix = as_square(u_centred), weights = as_matrix(contrast);
  const auto k = Index(sizes.size());
  require(weights.rows() == k && weights.cols() == k, "expected a contrast of the groups");
  check_sizes(sizes, 2, matrix.rows());
  const Row diagonal = as_row(excess, matrix.rows());
  return tails(run(threads, [&, resampling = as_resampling(n_resamples, seed)](Context& context) {
    return permute_studentized(context, matrix, diagonal, sizes, weights, resampling);
  }));
}

auto permute_covariances_of(const py::array& u_centred, Index n1, Index n_resamples,
                            std::uint64_t seed, int threads) {
  const auto matrix = as_square(u_centred);
  require(n1 >= 4 && n1 <= matrix.rows() - 4, "expected groups of at least 4");
  return tails(run(threads, [&, resampling = as_resampling(n_resamples, seed)](Context& context) {
    return permute_covariances(context, matrix, n1, resampling);
  }));
}

auto flip_signs_of(const py::array& terms, Index n_resamples, std::uint64_t seed, int threads) {
  const auto matrix = as_matrix(terms);
  require(matrix.rows() == matrix.cols(), "expected a square matrix");
  return tails(run(threads, [&, resampling = as_resampling(n_resamples, seed)](Context& context) {
    return flip_signs(context, matrix, resampling);
  }));
}

auto resample_spread_of(const std::vector<std::vector<double>>& groups, const std::string& spread,
                        bool bootstrap, Index n_resamples, std::uint64_t seed, int threads) {
  static const std::map<std::string, Spread> kSpreads{{"weighted-log", Spread::weighted_log},
                                                      {"pairwise-log", Spread::pairwise_log},
                                                      {"log-ratio", Spread::log_ratio},
                                                      {"between", Spread::between}};
  require(kSpreads.count(spread) > 0, "unknown measure of spread");
  require(groups.size() >= 2, "expected at least two groups");
  std::vector<double> values;
  std::vector<Index> sizes;
  for (const auto& group : groups) {
    require(group.size() >= 2, "expected at least two values in each group");
    values.insert(values.end(), group.begin(), group.end());
    sizes.push_back(Index(group.size()));
  }
  require(values.size() <= UINT32_MAX, "too many values to resample");
  return tails(run(threads, [&, resampling = as_resampling(n_resamples, seed)](Context& context) {
    return resample_spread(context, values, sizes, kSpreads.at(spread), bootstrap, resampling);
  }));
}

}  // namespace

void register_resampling(py::module_& module) {
  module.def("permute_product", &permute_product_of, "a"_a, "b"_a, "n_resamples"_a, "seed"_a,
             "threads"_a);
  module.def("permute_studentized", &permute_studentized_of, "u_centred"_a, "excess"_a, "sizes"_a,
             "contrast"_a, "n_resamples"_a, "seed"_a, "threads"_a);
  module.def("permute_covariances", &permute_covariances_of, "u_centred"_a, "n1"_a, "n_resamples"_a,
             "seed"_a, "threads"_a);
  module.def("flip_signs", &flip_signs_of, "terms"_a, "n_resamples"_a, "seed"_a, "threads"_a);
  module.def("resample_spread", &resample_spread_of, "groups"_a, "spread"_a, "bootstrap"_a,
             "n_resamples"_a, "seed"_a, "threads"_a);
}

}  // namespace ecdm::bindings

#include <algorithm>

#include "bindings/arguments.hpp"
#include "core/text/lines.hpp"

namespace ecdm::bindings {
namespace {

py::array_t<Index> as_array(const std::vector<Index>& values) {
  return py::array_t<Index>(static_cast<py::ssize_t>(values.size()), values.data());
}

py::object parse_text(const py::bytes& lines, char separator, std::optional<char> decimal,
                      std::string kinds, std::vector<std::string> missing,
                      std::vector<std::string> comments, std::optional<std::string> header,
                      bool has_multiline_cells) {
  const std::string_view block = lines;
  const LineFormat format{separator,          decimal.value_or('\0'), std::move(kinds),
                          std::move(missing), std::move(comments),    std::move(header),
                          has_multiline_cells};
  require(!block.empty() && block.back() == '\n', "expected whole lines");
  require(separator != '\n' && format.decimal != '\n', "a line feed only ends a line");
  require(!format.kinds.empty() && format.kinds.find_first_not_of("nt") == std::string::npos,
          "expected 'n' or 't' for each column");

  const Index width = std::count(format.kinds.begin(), format.kinds.end(), 'n');
  py::array_t<double> numbers({most_rows(block, format), width});
  double* const out = numbers.mutable_data();
  const auto parsed = [&] {
    const WithoutGil unlocked;
    return parse_lines(block, format, out);
  }();
  if (!parsed) return py::none();
  py::list texts;
  for (const std::string& text : parsed->texts) texts.append(py::bytes(text));
  return py::make_tuple(numbers, as_array(parsed->lines), texts, py::bytes(parsed->words),
                        as_array(parsed->word_places), parsed->unusual, parsed->byte_count,
                        parsed->line_count);
}

Maybe<std::pair<std::vector<std::string>, bool>> split_record_of(const std::string& record,
                                                                 char separator, bool spans_lines) {
  require(separator != '\n', "a line feed only ends a line");
  auto found = split_record(record + '\n', separator, spans_lines);
  if (!found) return std::nullopt;
  return std::pair(std::move(found->cells), found->has_text_after_quote);
}

}  // namespace

void register_text(py::module_& module) {
  module.def("parse_lines", &parse_text, "lines"_a, "separator"_a, "decimal"_a, "kinds"_a,
             "missing"_a, "comments"_a, "header"_a, "has_multiline_cells"_a);
  module.def("split_record", &split_record_of, "record"_a, "separator"_a, "spans_lines"_a);
}

}  // namespace ecdm::bindings

// The records of a table in text. It judges nothing: what is not plain is listed for Python.
#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/support/matrix.hpp"

namespace ecdm {

struct LineFormat {
  // A space stands for any run of spaces and tabs.
  char separator;
  // The decimal mark, or '\0' if only whole numbers are sure.
  char decimal;
  // For each cell of a record: 'n' for a number, or 't' for text. Empty cells may follow.
  std::string kinds;
  // The spellings of a missing number, in lower case.
  std::vector<std::string> missing;
  // How comments start, and the first cell of the header, which may be repeated.
  std::vector<std::string> comments;
  std::optional<std::string> header;
  bool has_multiline_cells;
};

// Lines are counted from 0. A record with a cell for each column is a row.
struct ParsedLines {
  // The line at which each row starts.
  std::vector<Index> lines;
  // For each column of text, its cells, each followed by '\0'.
  std::vector<std::string> texts;
  // The same for cells that should be numbers and are not plain ones, with their places among the
  // numbers, which hold NaN.
  std::string words;
  std::vector<Index> word_places;
  // The line, first byte and end of each record that may not be data: it is no row, has no number,
  // spans lines, or starts as a comment or the header does.
  std::vector<std::array<Index, 3>> unusual;
  // How much was read. What is left is a record with an open quotation mark.
  Index byte_count = 0, line_count = 0;
};

struct Record {
  std::vector<std::string> cells;
  bool has_text_after_quote = false;  // Whether some cell goes on after its closing mark.
};

// Splits one record, which must end in a line feed. Returns nothing if it may span lines, and a
// quotation mark is still open.
std::optional<Record> split_record(std::string_view text, char separator, bool spans_lines);

// Returns the rows of numbers that parse_lines needs room for.
Index most_rows(std::string_view block, const LineFormat& format);

// Writes the numbers, row after row. `block` must end in a line feed. Returns nothing if a line
// ends in a carriage return alone.
std::optional<ParsedLines> parse_lines(std::string_view block, const LineFormat& format,
                                       double* numbers);

}  // namespace ecdm

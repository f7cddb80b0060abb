#include "core/text/lines.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <limits>

namespace ecdm {
namespace {

// Those that a double holds exactly.
constexpr double kPowersOfTen[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                   1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                   1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

bool is_digit(char c) { return c >= '0' && c <= '9'; }

// Appends digits to `value`, which may wrap, and returns their end.
const char* read_digits(const char* at, std::uint64_t& value) {
  for (; is_digit(*at); ++at) value = 10 * value + static_cast<unsigned>(*at - '0');
  return at;
}

// The standard library's rounding. With no decimal mark, the locale plays no part.
double rounded(std::string_view whole, std::string_view fraction, Index exponent) {
  char text[96];
  if (whole.size() + fraction.size() > 64) return HUGE_VAL;
  char* end = std::copy(whole.begin(), whole.end(), text);
  end = std::copy(fraction.begin(), fraction.end(), end);
  *end++ = 'e';
  end = std::to_chars(end, end + 24, exponent).ptr;
#ifdef __cpp_lib_to_chars
  double value = HUGE_VAL;
  std::from_chars(text, end, value);
  return value;
#else
  *end = '\0';
  return std::strtod(text, nullptr);
#endif
}

// Returns the end of the number that starts here, or null if there is none within range.
const char* read_number(const char* at, char decimal, double& value) {
  const bool is_negative = *at == '-';
  const char* const start = at + (is_negative || *at == '+');
  std::uint64_t digits = 0;
  at = read_digits(start, digits);
  const std::string_view whole(start, at - start);
  std::string_view fraction;
  if (*at == decimal && decimal != '\0') {
    const char* const first = at + 1;
    at = read_digits(first, digits);
    fraction = {first, static_cast<std::size_t>(at - first)};
  }
  const std::size_t count = whole.size() + fraction.size();
  if (count == 0) return nullptr;

  Index exponent = -static_cast<Index>(fraction.size());
  if (*at == 'e' || *at == 'E') {
    const int sign = at[1] == '-' ? -1 : 1;
    const char* const first = at + 1 + (at[1] == '-' || at[1] == '+');
    std::uint64_t power = 0;
    at = read_digits(first, power);
    if (at == first || at - first > 4) return nullptr;
    exponent += sign * static_cast<Index>(power);
  }
  // If the digits and the power are both exact, one operation rounds rightly (Clinger 1990).
  if (count <= 15 && std::abs(exponent) <= 22) {
    value = static_cast<double>(static_cast<std::int64_t>(digits));
    value = exponent < 0 ? value / kPowersOfTen[-exponent] : value * kPowersOfTen[exponent];
  } else if (value = rounded(whole, fraction, exponent); value == HUGE_VAL) {
    return nullptr;
  }
  if (is_negative) value = -value;
  return at;
}

std::string_view trimmed(std::string_view cell) {
  while (!cell.empty() && cell.back() == ' ') cell.remove_suffix(1);
  return cell;
}

// A place in a block. The block ends in a line feed, which stops every scan but that for a quote.
class Cursor {
 public:
  Cursor(std::string_view block, const LineFormat& format)
      : at_(block.data()),
        end_(block.data() + block.size()),
        format_(format),
        separator_(format.separator),
        decimal_(format.decimal == separator_ ? '\0' : format.decimal) {}

  const char* place() const { return at_; }
  Index line() const { return line_; }
  bool has_open_quote() const { return has_open_quote_; }
  bool has_text_after_quote() const { return has_text_after_quote_; }

  // Says whether the record starts as a comment or the header does.
  bool start_record() {
    const char* const start = at_;
    const Index line = line_;
    // A comment's quotation marks need not pair up.
    spans_lines_ = format_.has_multiline_cells && !is_comment({at_, std::size_t(end_ - at_)});
    const std::string_view first = take_cell();
    at_ = start, line_ = line;
    return is_comment(first) || (format_.header && first == *format_.header);
  }

  // Returns the cell if it is neither a plain number nor missing.
  std::optional<std::string_view> take_number(double& value) {
    if (const char* end = read_number(at_, decimal_, value); end && ends_cell(*end)) {
      at_ = end;
      return std::nullopt;
    }
    const std::string_view cell = take_cell();
    if (read_number(cell.data(), format_.decimal, value) == cell.data() + cell.size())
      return std::nullopt;
    value = std::numeric_limits<double>::quiet_NaN();
    return is_missing(cell) ? std::nullopt : std::optional(cell);
  }

  // Returns a cell without its quotation marks and padding. It lasts until the next call.
  std::string_view take_cell() {
    skip_padding();
    const char* const start = at_;
    const char* const close = *at_ == '"' ? closing_quote() : nullptr;
    if (close) at_ = close + 1;
    while (!ends_cell(*at_)) ++at_;
    if (!close) return trimmed({start, std::size_t(at_ - start)});
    has_text_after_quote_ |= !trimmed({close + 1, std::size_t(at_ - close - 1)}).empty();
    unquoted_.clear();
    for (const char* c = start + 1; c < close; c += 1 + (*c == '"')) {
      line_ += *c == '\n';
      if (*c != '\r') unquoted_.push_back(*c);
    }
    return trimmed(unquoted_.append(close + 1, at_));
  }

  bool take_separator() {
    if (separator_ != ' ') return take(separator_);
    skip_padding();
    return !ends_cell(*at_);
  }

  bool take_line_end() {
    skip_padding();
    const char* end = at_;
    while (*end == '\r') ++end;
    if (*end == '\n') at_ = end + 1, ++line_;
    return *end == '\n';
  }

 private:
  bool take(char c) { return *at_ == c && (++at_, true); }

  void skip_padding() {
    while (*at_ == ' ' || (*at_ == '\t' && separator_ == ' ')) ++at_;
  }

  bool ends_cell(char c) const {
    return c == separator_ || c == '\n' || c == '\r' || (c == '\t' && separator_ == ' ');
  }

  // Returns null if the mark here is mere text, or is not closed within the block.
  const char* closing_quote() {
    for (const char* c = at_ + 1; c != end_; c += 1 + (*c == '"')) {
      if (*c == '"' && c[1] != '"') return spans_lines_ || ends_cell(c[1]) ? c : nullptr;
      if (!spans_lines_ && (*c == '\n' || (*c == '\t' && separator_ == '\t'))) return nullptr;
    }
    has_open_quote_ = true;
    return nullptr;
  }

  bool is_comment(std::string_view text) const {
    return std::any_of(format_.comments.begin(), format_.comments.end(),
                       [&](const auto& mark) { return text.substr(0, mark.size()) == mark; });
  }

  bool is_missing(std::string_view cell) const {
    const auto is_alike = [](char a, char b) { return (a >= 'A' && a <= 'Z' ? a + 32 : a) == b; };
    return std::any_of(format_.missing.begin(), format_.missing.end(), [&](const auto& word) {
      return std::equal(cell.begin(), cell.end(), word.begin(), word.end(), is_alike);
    });
  }

  const char* at_;
  const char* const end_;
  const LineFormat& format_;
  const char separator_, decimal_;
  Index line_ = 0;
  bool spans_lines_ = false, has_open_quote_ = false, has_text_after_quote_ = false;
  std::string unquoted_;
};

// Adds a record's cells, with its numbers from `place` on. Says whether it is a row.
bool take_record(Cursor& cursor, std::string_view kinds, double* numbers, Index place,
                 ParsedLines& parsed) {
  auto text = parsed.texts.begin();
  std::size_t k = 0;
  bool has_extra = false;
  do {
    if (k >= kinds.size()) {
      has_extra |= !cursor.take_cell().empty();
    } else if (kinds[k] == 't') {
      (text++)->append(cursor.take_cell()).push_back('\0');
    } else if (const auto word = cursor.take_number(numbers[place++])) {
      parsed.words.append(*word).push_back('\0');
      parsed.word_places.push_back(place - 1);
    }
    ++k;
  } while (cursor.take_separator());
  return k >= kinds.size() && !has_extra;
}

}  // namespace

std::optional<Record> split_record(std::string_view text, char separator, bool spans_lines) {
  const LineFormat format{separator, '\0', "", {}, {}, std::nullopt, spans_lines};
  Cursor cursor(text, format);
  cursor.start_record();
  Record record;
  do {
    record.cells.emplace_back(cursor.take_cell());
  } while (cursor.take_separator());
  record.has_text_after_quote = cursor.has_text_after_quote();
  return cursor.has_open_quote() ? std::nullopt : std::optional(std::move(record));
}

Index most_rows(std::string_view block, const LineFormat& format) {
  Index count = 0;
  for (auto at = block.find('\n'); at != block.npos; at = block.find('\n', at + 1)) ++count;
  // A row has a byte for each cell. A record that proves to be no row is written too.
  return std::min(count, static_cast<Index>(block.size() / format.kinds.size()) + 1);
}

std::optional<ParsedLines> parse_lines(std::string_view block, const LineFormat& format,
                                       double* numbers) {
  const Index width = std::count(format.kinds.begin(), format.kinds.end(), 'n');
  ParsedLines parsed;
  parsed.texts.resize(format.kinds.size() - width);
  std::vector<std::size_t> sizes(parsed.texts.size());
  Cursor cursor(block, format);
  while (true) {
    const Index start = parsed.byte_count = cursor.place() - block.data();
    const Index line = parsed.line_count = cursor.line();
    if (start == static_cast<Index>(block.size())) break;
    if (cursor.take_line_end()) continue;

    for (std::size_t k = 0; k < sizes.size(); ++k) sizes[k] = parsed.texts[k].size();
    const std::size_t word_bytes = parsed.words.size(), word_count = parsed.word_places.size();
    const Index place = static_cast<Index>(parsed.lines.size()) * width;
    const bool is_marked = cursor.start_record();
    const bool is_row =
        take_record(cursor, format.kinds, numbers, place, parsed) && !cursor.has_open_quote();
    if (is_row) {
      parsed.lines.push_back(line);
    } else {
      for (std::size_t k = 0; k < sizes.size(); ++k) parsed.texts[k].resize(sizes[k]);
      parsed.words.resize(word_bytes);
      parsed.word_places.resize(word_count);
    }
    if (cursor.has_open_quote()) break;
    if (!cursor.take_line_end()) return std::nullopt;
    const auto is_nan = [](double value) { return std::isnan(value); };
    if (!is_row || is_marked || cursor.line() > line + 1 ||
        std::all_of(numbers + place, numbers + place + width, is_nan))
      parsed.unusual.push_back({line, start, cursor.place() - block.data()});
  }
  return parsed;
}

}  // namespace ecdm

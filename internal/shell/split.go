package shell

import (
	"regexp"
	"strconv"
	"strings"

	"github.com/hybridsql/hybridsql/internal/value"
)

// request is text to send as one: a T-SQL batch or a MySQL statement.
type request struct {
	text string
	// line is where text begins.
	line  int
	times int
}

var (
	goLine        = regexp.MustCompile(`(?i)^\s*GO(?:\s+([1-9]\d{0,8}))?\s*;?\s*(?:--.*)?$`)
	delimiterLine = regexp.MustCompile(`(?i)^\s*DELIMITER\s+(\S+)\s*$`)
)

// splitter cuts lines into requests. It knows only enough of each dialect to step over
// quotes and comments.
type splitter struct {
	// unread is what is left of the current line, with its ending.
	unread      string
	line        int
	atLineStart bool
	// delimiter ends a MySQL statement.
	delimiter string

	pending     strings.Builder
	pendingLine int
	// hasCode says that pending has more than space and comments, and last is the latest
	// byte of that.
	hasCode bool
	last    byte
	// closer is the byte that ends the quotation in progress, or 0.
	closer byte
	// comments is the depth of block comments, the outermost of which began on commentLine.
	comments, commentLine int
}

func newSplitter() *splitter { return &splitter{delimiter: ";"} }

// add supplies the next line. Call next until it has no more, before adding another.
func (s *splitter) add(line string) {
	s.unread, s.atLineStart = line+"\n", true
	s.line++
}

// next returns a request that the current line completes. Each may change the dialect.
func (s *splitter) next(dialect value.Dialect) (request, bool) {
	if s.atLineStart && !s.enclosed() {
		if r, isCommand := s.command(dialect); isCommand {
			s.unread = ""
			return r, r.text != ""
		}
	}
	for s.atLineStart = false; s.unread != ""; {
		if dialect == value.MySQL && !s.enclosed() && strings.HasPrefix(s.unread, s.delimiter) {
			s.unread = s.unread[len(s.delimiter):]
			if r, ok := s.take(); ok {
				return r, true
			}
			continue
		}
		n := s.scan(dialect == value.MySQL)
		// T-SQL keeps the comments above a procedure as part of its definition.
		if s.pending.Len() > 0 || s.hasCode || dialect == value.TSQL && s.unread[0] > ' ' {
			if s.pending.Len() == 0 {
				s.pendingLine = s.line
			}
			s.pending.WriteString(s.unread[:n])
		}
		s.unread = s.unread[n:]
	}
	return request{}, false
}

// enclosed reports whether a quotation or comment is open.
func (s *splitter) enclosed() bool { return s.closer != 0 || s.comments > 0 }

// command handles a line that is for the shell: GO or DELIMITER.
func (s *splitter) command(dialect value.Dialect) (r request, isCommand bool) {
	line := strings.TrimSuffix(s.unread, "\n")
	if dialect == value.MySQL {
		found := delimiterLine.FindStringSubmatch(line)
		if isCommand = found != nil && !s.hasCode; isCommand {
			s.delimiter = found[1]
		}
		return request{}, isCommand
	}
	found := goLine.FindStringSubmatch(line)
	if found == nil {
		return request{}, false
	}
	if r, _ = s.take(); found[1] != "" {
		r.times, _ = strconv.Atoi(found[1]) // which the pattern has checked
	}
	return r, true
}

// scan steps over the beginning of unread, and returns how many bytes that was.
func (s *splitter) scan(mysql bool) int {
	text := s.unread
	begins := func(prefix string) bool { return strings.HasPrefix(text, prefix) }
	switch b := text[0]; {
	case s.closer != 0:
		// A doubled quote can count as two quotations, but a doubled bracket cannot.
		if mysql && b == '\\' && s.closer != '`' || s.closer == ']' && begins("]]") {
			return 2
		}
		if b == s.closer {
			s.closer = 0
		}
	case s.comments > 0 && begins("*/"):
		s.comments--
		return 2
	case begins("/*") && (!mysql || s.comments == 0 && !begins("/*!")):
		if s.comments++; s.comments == 1 {
			s.commentLine = s.line
		}
		return 2
	case s.comments > 0 || b <= ' ':
	case begins("--") && (!mysql || text[2] <= ' '), mysql && b == '#':
		return len(text)
	default:
		s.hasCode, s.last = true, b
		if b == '\'' || b == '"' || b == '`' && mysql {
			s.closer = b
		} else if b == '[' && !mysql {
			s.closer = ']'
		}
	}
	return 1
}

// take returns what is pending, if that has any code, and starts anew.
func (s *splitter) take() (r request, ok bool) {
	if ok = s.hasCode; ok {
		r = request{text: strings.TrimRight(s.pending.String(), " \t\n"), line: s.pendingLine, times: 1}
	}
	s.pending.Reset()
	s.hasCode, s.last, s.closer, s.comments = false, 0, 0, 0
	return r, ok
}

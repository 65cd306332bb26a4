package mysql

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"regexp"
	"strconv"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// An ERR packet has no fields for a T-SQL error's number and place, so they end its text.
var tsqlDetails = regexp.MustCompile(`(?s)^(.*) \(error (\d+)(?:, procedure (.+?))?(?:, line (\d+))?\)$`)

func (r *responder) writeError(e *sqlerr.Error) {
	style, text := r.style(), e.MySQLMessage()
	if style.dialect == value.TSQL {
		if text = fmt.Sprintf("%s (error %d", e.Message, e.TSQL); e.Procedure != "" {
			text += ", procedure " + e.Procedure
		}
		if e.Line > 0 {
			text += fmt.Sprint(", line ", e.Line)
		}
		text += ")"
	}
	p := binary.LittleEndian.AppendUint16(append(r.begin(), headerErr), e.MySQL)
	p = append(append(p, '#'), cmp.Or(e.SQLState, "HY000")...)
	r.end(style.charset.appendText(p, text))
}

// readError is the inverse of writeError.
func readError(payload []byte, dialect value.Dialect) *sqlerr.Error {
	d := decoder{rest: payload[1:]}
	e := &sqlerr.Error{Code: &sqlerr.Code{MySQL: uint16(d.fixed(2))}}
	if len(d.rest) > len("#HY000") && d.rest[0] == '#' {
		e.SQLState = string(d.take(uint64(len("#HY000")))[1:])
	}
	e.Message = string(d.rest)
	if details := tsqlDetails.FindStringSubmatch(e.Message); details != nil && dialect == value.TSQL {
		number, _ := strconv.ParseInt(details[2], 10, 32)
		e.Message, e.TSQL, e.Procedure = details[1], int32(number), details[3]
		e.Line, _ = strconv.Atoi(details[4]) // 0 if there is none
	}
	return e
}

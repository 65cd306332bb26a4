package tsql

import (
	"cmp"
	"encoding/hex"
	"strings"

	"github.com/hybridsql/hybridsql/internal/csvload"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
)

// bulkInsert parses what follows BULK INSERT.
func (p *parser) bulkInsert() ast.Statement {
	load := &ast.LoadFile{Table: p.tableName(), Format: csvload.Format{Style: csvload.SQLServer}}
	p.expect("FROM")
	if load.Path = p.nameOrString("a file's name"); p.accept("WITH") {
		p.eachInParentheses(func() { p.bulkOption(load) })
	}
	load.Format.Separator = cmp.Or(load.Format.Separator, "\t")
	return load
}

func (p *parser) bulkOption(load *ast.LoadFile) {
	format, option := &load.Format, p.key
	p.word("an option of BULK INSERT")
	text := func() string {
		p.expect("=")
		return p.nameOrString("a string")
	}
	number := func() int64 {
		p.expect("=")
		return p.integer()
	}
	require := func(holds bool, others string) {
		if !holds {
			p.unsupported("BULK INSERT with " + option + others)
		}
	}
	switch option {
	case "FORMAT":
		require(strings.EqualFold(text(), "CSV"), " other than 'CSV'")
		format.Separator, format.Quote = cmp.Or(format.Separator, ","), cmp.Or(format.Quote, `"`)
	case "FIELDQUOTE":
		format.Quote = text()
		require(len(format.Quote) == 1, " other than one ASCII character")
	case "FIELDTERMINATOR":
		format.Separator = terminator(text())
		require(format.Separator != "", " = ''")
	case "ROWTERMINATOR":
		format.LineEnd = terminator(text())
		if require(format.LineEnd != "", " = ''"); format.LineEnd == "\n" || format.LineEnd == "\r\n" {
			format.LineEnd = ""
		}
	case "FIRSTROW":
		format.Skip = max(number()-1, 0)
	case "LASTROW":
		format.Last = max(number(), 0)
	case "CODEPAGE":
		p.expect("=")
		format.Encoding = codePages[strings.ToUpper(p.advance().text)]
		require(format.Encoding != "", " other than 65001, ACP or 1250 to 1258")
	case "DATAFILETYPE":
		kind := strings.ToLower(text())
		require(kind == "char" || kind == "widechar", " other than 'char' or 'widechar'")
	case "KEEPNULLS":
		load.KeepNulls = true
	case "KEEPIDENTITY":
		load.KeepIdentity = true
	case "MAXERRORS":
		require(number() == 0, " other than 0")
	case "ROWS_PER_BATCH":
		number()
	case "ORDER":
		p.indexColumns()
	case "TABLOCK", "CHECK_CONSTRAINTS", "FIRE_TRIGGERS":
	default:
		require(false, "")
	}
}

var codePages = map[string]string{
	"65001": "utf-8", "ACP": "cp1252", "1250": "cp1250", "1251": "cp1251", "1252": "cp1252", "1253": "cp1253",
	"1254": "cp1254", "1255": "cp1255", "1256": "cp1256", "1257": "cp1257", "1258": "cp1258",
}

var terminatorEscapes = strings.NewReplacer(`\t`, "\t", `\n`, "\n", `\r`, "\r", `\0`, "\x00", `\\`, `\`)

func terminator(written string) string {
	if digits, isHex := strings.CutPrefix(strings.ToLower(written), "0x"); isHex {
		if decoded, err := hex.DecodeString(digits); err == nil {
			return string(decoded)
		}
	}
	return terminatorEscapes.Replace(written)
}

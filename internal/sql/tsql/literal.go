package tsql

import (
	"encoding/hex"
	"math"
	"math/big"
	"strconv"
	"strings"
	"unicode/utf16"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// literal parses a constant, or returns nil if there is none.
func (p *parser) literal() *ast.Literal {
	var literal *ast.Literal
	switch {
	case p.isString():
		literal = stringLiteral(p.text, p.kind == nationalToken)
	case p.kind == numberToken:
		literal = p.numberLiteral()
	case p.kind == moneyToken:
		literal = p.moneyLiteral()
	case p.kind == binaryToken:
		literal = binaryLiteral(p.text[len("0x"):])
	case p.at("NULL"):
		literal = &ast.Literal{}
	default:
		return nil
	}
	p.advance()
	return literal
}

func stringLiteral(text string, national bool) *ast.Literal {
	length, longest := 0, maxBytes
	for _, r := range text {
		if length++; national && utf16.RuneLen(r) == 2 {
			length++
		}
	}
	if national {
		longest = maxBytes / 2
	}
	t := value.Type{Kind: value.KindVarChar, National: national, Length: literalLength(length, longest)}
	return &ast.Literal{Type: t, Value: value.Text(text)}
}

func literalLength(length, longest int) int32 {
	if length > longest {
		return value.Unlimited
	}
	return int32(max(length, 1))
}

func binaryLiteral(digits string) *ast.Literal {
	if len(digits)%2 == 1 {
		digits = "0" + digits
	}
	bytes := sqlerr.Must(hex.DecodeString(digits))
	return &ast.Literal{Type: value.VarBinaryType(int(literalLength(len(bytes), maxBytes))), Value: value.Bytes(bytes)}
}

// numberLiteral makes a FLOAT of a number with an exponent, an INT of a whole one
// that fits, and of any other the narrowest DECIMAL. No literal is a BIGINT.
func (p *parser) numberLiteral() *ast.Literal {
	if strings.ContainsAny(p.text, "eE") {
		f, err := strconv.ParseFloat(p.text, 64)
		if err != nil {
			p.raise(sqlerr.Overflow, "the number %s is too large for FLOAT", value.Excerpt(p.text))
		}
		return &ast.Literal{Type: value.DoubleType, Value: value.Float(f)}
	}
	whole, fraction, hasPoint := strings.Cut(p.text, ".")
	if !hasPoint {
		if n, err := strconv.ParseInt(whole, 10, 64); err == nil && n <= math.MaxInt32 {
			return &ast.Literal{Type: value.IntType, Value: value.Int(n)}
		}
	}
	digits := strings.TrimLeft(whole, "0") + fraction
	if len(digits) > maxPrecision {
		p.raise(sqlerr.Overflow, "the number %s has more than %d digits", value.Excerpt(p.text), maxPrecision)
	}
	coefficient, _ := new(big.Int).SetString("0"+digits, 10)
	return &ast.Literal{Type: value.DecimalType(max(len(digits), 1), len(fraction)), Value: value.Big(coefficient)}
}

func (p *parser) moneyLiteral() *ast.Literal {
	scale := int(value.MoneyType.Scale)
	whole, fraction, _ := strings.Cut(p.text[len("$"):], ".")
	fraction += strings.Repeat("0", scale+1)
	n, err := strconv.ParseInt(whole+fraction[:scale], 10, 64)
	if fraction[scale] >= '5' {
		n++
	}
	if err != nil || n < 0 {
		p.raise(sqlerr.Overflow, "%s is too large for MONEY", value.Excerpt(p.text))
	}
	return &ast.Literal{Type: value.MoneyType, Value: value.Int(n)}
}

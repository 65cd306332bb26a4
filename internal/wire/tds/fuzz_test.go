package tds

import (
	"bufio"
	"bytes"
	"testing"
	"unicode/utf8"

	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/interop"
)

// FuzzDecoders gives the same bytes to the decoder of every kind of message. None may
// panic, and every value that one accepts must survive being encoded and decoded again.
func FuzzDecoders(f *testing.F) {
	f.Add(preloginResponse(encryptAll))
	f.Add(login7(version74))
	f.Add(call("p", text("é😀"), number(1), outputNumber, unnamedTable(1)))
	f.Add(bulk(1))
	f.Add([]byte{commitRequest, 0, 2, 'a', 0, 1, 4, 0})
	f.Add([]byte{byte(bulkMessage), 0, 0, 10, 0, 0, 0, 0, 1, 0, byte(bulkMessage), lastPacket, 0, 9, 0, 0, 0, 0, 0})
	for _, t := range []value.Type{
		value.BoolType, tinyInt, value.BigIntType, realType, value.DoubleType, smallMoney, value.MoneyType,
		value.DecimalType(38, 4), value.DecimalType(9, 0), value.DateType, {Kind: value.KindTime, Scale: 3},
		{Kind: value.KindDateTime, Scale: 7}, {Kind: value.KindDateTimeOffset}, smallDateTime, dateTime,
	} {
		f.Add(call("p", argument(interop.Argument{Type: t, Value: value.Int(0)})))
	}
	for _, t := range []value.Type{value.UUIDType, value.VarBinaryType(16), value.VarCharType(16, 0), value.VarCharType(value.Unlimited, 0)} {
		f.Add(call("p", argument(interop.Argument{Type: t, Value: value.Text("0123456789abcdef")})))
	}
	f.Fuzz(func(t *testing.T, message []byte) {
		_, _ = parsePrelogin(message)
		_, _ = parseLogin(message)
		(&decoder{rest: message}).transactionPlan()
		fuzzCall(t, &decoder{rest: message})
		fuzzRows(t, &decoder{rest: message[min(1, len(message)):]})
		packets := &packetReader{source: bufio.NewReader(bytes.NewReader(message))}
		if _, err := packets.begin(); err == nil {
			fuzzRows(t, &decoder{stream: packets})
		}
	})
}

func fuzzCall(t *testing.T, d *decoder) {
	d.procedure()
	args := d.arguments(nil)
	if d.err != nil {
		return
	}
	for _, arg := range args {
		if arg.Table == nil {
			checkRoundTrip(t, anyLength(arg.Type), arg.Value)
			continue
		}
		for row, err := arg.Table.Next(); row != nil || err != nil; row, err = arg.Table.Next() {
			check(t, err) // the rows were read once already
			for i, v := range row {
				checkRoundTrip(t, arg.Table.Columns[i], v)
			}
		}
	}
}

func fuzzRows(t *testing.T, d *decoder) {
	var rows sentRows
	rows.describe(d)
	for types := rows.types(); d.byte() == rowToken; {
		for i, v := range rows.next(d) {
			checkRoundTrip(t, types[i], v)
		}
	}
}

func checkRoundTrip(t *testing.T, of value.Type, v value.Value) {
	if v.IsNull() {
		return
	}
	want := value.Format(of, v)
	if of.Class() == value.ClassText && !utf8.ValidString(want) {
		t.Fatalf("%q is not UTF-8", want)
	}
	d := &decoder{rest: argument(interop.Argument{Type: of, Value: v})}
	if again := d.argument(); d.err != nil || len(d.rest) > 0 || again.Type != of || value.Format(of, again.Value) != want {
		t.Fatalf("%s %q came back as %s %q, %v", of, want, again.Type, value.Format(again.Type, again.Value), d.err)
	}
}

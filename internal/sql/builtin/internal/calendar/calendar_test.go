package calendar

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/hybridsql/hybridsql/internal/value"
)

func TestEveryStyleReadsBack(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	first, _ := Date(tsqlCentury, 1, 2)
	for range 300 {
		m := Moment{Wall: Truncate(first+random.Int64N(99*365*value.TicksPerDay), 3), HasDate: true, HasClock: true, Scale: 3, Legacy: true}
		for number, style := range styles {
			want := m.Wall
			switch style.clock {
			case noClock:
				want = Midnight(want)
			case minutes12:
				want -= want % value.TicksPerMinute
			case seconds12, seconds24:
				want = Truncate(want, 0)
			}
			if style.date == "" {
				want = Year1900 + TimeOfDay(want)
			}
			text, _ := style.Append(nil, m)
			if got, err := ParseTSQL(string(text), style.Order, true); err != nil || got.Wall != want {
				t.Fatalf("style %d wrote %q, which reads as %v, %v", number, text, value.TimeOf(got.Wall), err)
			}
		}
	}
}

func TestWeekMode3IsISO(t *testing.T) {
	for ticks := Year1970; ticks < Year1970+29*366*value.TicksPerDay; ticks += value.TicksPerDay {
		wantYear, wantWeek := value.TimeOf(ticks).ISOWeek()
		if year, week := Week(ticks, 3); year != wantYear || week != wantWeek {
			t.Fatalf("%v is in week %d of %d, want %d of %d", value.TimeOf(ticks), week, year, wantWeek, wantYear)
		}
	}
}

// Whatever the readers accept must be in range, and nothing may make them panic.
func TestReadersOnJumbledText(t *testing.T) {
	pieces := strings.Split("0|1|12|31|2024|9999|99999999999999999999|-|/|.|:| |,|T|Z|+|PM|feb|%Y|%j|%r|%|é", "|")
	random := rand.New(rand.NewPCG(1, 2))
	jumble := func() (s string) {
		for range random.IntN(12) {
			s += pieces[random.IntN(len(pieces))]
		}
		return s
	}
	for range 100_000 {
		s := jumble()
		if l, err := ParseTSQL(s, "dym", true); err == nil && !InRange(l.Wall) {
			t.Fatalf("ParseTSQL(%q) = %+v", s, l)
		}
		formatted := func(s string) (Reading, bool) { return ReadFormatted(s, jumble(), true) }
		for _, read := range []func(string) (Reading, bool){ReadDateTime, ReadMoment, formatted} {
			if r, ok := read(s); ok && (r.HasDate && !InRange(r.Ticks) || !r.HasDate && max(r.Ticks, -r.Ticks) > MaxDuration) {
				t.Fatalf("%q reads as %+v", s, r)
			}
		}
	}
}

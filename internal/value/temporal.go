package value

import "time"

// Temporal values count ticks of 100 ns, the finest step of either dialect. A
// TIME is a duration, which MySQL allows to be negative. Every other type counts
// from 0001-01-01 00:00:00 in the proleptic Gregorian calendar.
const (
	TicksPerSecond int64 = 10_000_000
	TicksPerMinute       = 60 * TicksPerSecond
	TicksPerHour         = 60 * TicksPerMinute
	TicksPerDay          = 24 * TicksPerHour
	// MaxTicks is the last tick of 9999-12-31.
	MaxTicks = 3_652_059*TicksPerDay - 1

	secondsToUnixEpoch = 719_162 * 86_400
	nanosPerTick       = 100
)

// Ticks returns the instant t in UTC ticks.
func Ticks(t time.Time) int64 {
	return (t.Unix()+secondsToUnixEpoch)*TicksPerSecond + int64(t.Nanosecond())/nanosPerTick
}

// TimeOf is the inverse of Ticks.
func TimeOf(ticks int64) time.Time {
	return time.Unix(ticks/TicksPerSecond-secondsToUnixEpoch, ticks%TicksPerSecond*nanosPerTick).UTC()
}

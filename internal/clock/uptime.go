package clock

import "time"

var started = time.Now()

// Uptime returns the real time since the process started. Unlike a [time.Time], it fits
// an atomic, and takes one reading of the system's clocks rather than two.
func Uptime() time.Duration { return time.Since(started) }

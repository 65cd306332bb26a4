// Package sizeflag reads sizes on the command line.
package sizeflag

import (
	"errors"
	"math"

	"github.com/dustin/go-humanize"
)

// Bytes is a number of bytes, written like 64MiB. Zero means that it was not given.
type Bytes int64

// Set parses a size.
func (s *Bytes) Set(text string) error {
	bytes, err := humanize.ParseBytes(text)
	if err != nil || bytes == 0 || bytes > math.MaxInt64 {
		return errors.New("give a size above zero, such as 64MiB or 2GiB")
	}
	*s = Bytes(bytes)
	return nil
}

func (s *Bytes) String() string {
	if *s == 0 {
		return ""
	}
	return humanize.IBytes(uint64(*s))
}

// Type is what help calls the value.
func (*Bytes) Type() string { return "size" }

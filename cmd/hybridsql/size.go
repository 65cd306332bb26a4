package main

import (
	"errors"
	"math"

	"github.com/dustin/go-humanize"
)

// sizeFlag is a number of bytes, written like 64MiB. Zero means that it was not given.
type sizeFlag int64

func (s *sizeFlag) Set(text string) error {
	bytes, err := humanize.ParseBytes(text)
	if err != nil || bytes == 0 || bytes > math.MaxInt64 {
		return errors.New("give a size above zero, such as 64MiB or 2GiB")
	}
	*s = sizeFlag(bytes)
	return nil
}

func (s *sizeFlag) String() string {
	if *s == 0 {
		return ""
	}
	return humanize.IBytes(uint64(*s))
}

func (*sizeFlag) Type() string { return "size" }

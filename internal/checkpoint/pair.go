package checkpoint

import (
	"errors"
	"fmt"

	"github.com/hybridsql/hybridsql/internal/blockfile"
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/clock"
	"github.com/hybridsql/hybridsql/internal/vfs"
)

// Pair describes a data file and its delta file.
type Pair struct {
	Number   uint64     `json:"number"`
	Database catalog.ID `json:"database"`
	// The pair covers the timestamps in (Low, High].
	Low  clock.Timestamp `json:"low"`
	High clock.Timestamp `json:"high"`
	// A file with no bytes need not exist.
	DataBytes  int64 `json:"dataBytes"`
	DeltaBytes int64 `json:"deltaBytes"`

	Inserted Size  `json:"inserted"`
	Deleted  int64 `json:"deleted"`
	// Live is what has not been deleted, by storage. Dropped storage is left out.
	Live map[catalog.ID]Size `json:"live"`
}

const (
	dataSuffix  = ".data"
	deltaSuffix = ".delta"
)

// DataName returns the name of the data file.
func (p *Pair) DataName() string { return fmt.Sprintf("%016x%s", p.Number, dataSuffix) }

// DeltaName returns the name of the delta file.
func (p *Pair) DeltaName() string { return fmt.Sprintf("%016x%s", p.Number, deltaSuffix) }

func (p *Pair) dataExtent() blockfile.Extent {
	return blockfile.Extent{Length: p.DataBytes, Seed: 2 * p.Number}
}

func (p *Pair) deltaExtent() blockfile.Extent {
	return blockfile.Extent{Length: p.DeltaBytes, Seed: 2*p.Number + 1}
}

// LiveSize returns what recovery would load from the pair.
func (p *Pair) LiveSize() (total Size) {
	for _, size := range p.Live {
		total = total.plus(int(size.Rows), int(size.Bytes))
	}
	return total
}

// liveBytes returns about how large the data file would be without its deleted rows.
func (p *Pair) liveBytes() int64 {
	live := p.LiveSize()
	if live.Rows == 0 {
		return 0
	}
	return int64(float64(p.DataBytes) * float64(live.Rows+live.Bytes) / float64(p.Inserted.Rows+p.Inserted.Bytes))
}

// Version is an item of a data file, or of a delta file.
type Version struct {
	Origin
	// Data is the row, or in a delta file its primary key.
	Data []byte
}

// Origin says which commit put a version in which table.
type Origin struct {
	Timestamp clock.Timestamp
	Storage   catalog.ID
}

func appendVersions(versions []Version, block []byte) ([]Version, error) {
	var origin Origin
	fields := blockfile.Fields{Rest: block}
	for fields.More() {
		tag := fields.Uvarint()
		if tag%2 == 1 {
			zigzag := fields.Uvarint()
			origin.Timestamp += clock.Timestamp(zigzag>>1 ^ -(zigzag & 1))
			origin.Storage = catalog.ID(fields.Uvarint())
		}
		versions = append(versions, Version{origin, fields.Bytes(tag / 2)})
	}
	return versions, fields.Err
}

// appender adds to one file, which it opens only when it has a block to write.
type appender struct {
	blocks blockfile.Writer
	last   Origin
	dir    Directory
	name   string
	file   vfs.File
}

func (d Directory) newAppender(name string, extent blockfile.Extent) *appender {
	a := &appender{dir: d, name: name}
	a.blocks = blockfile.Writer{File: a, Extent: extent}
	return a
}

func (a *appender) add(v Version) error {
	if a.blocks.Pending() == 0 {
		a.last = Origin{}
	}
	if tag := 2 * uint64(len(v.Data)); v.Origin == a.last {
		a.blocks.AddUvarint(tag)
	} else {
		step := int64(v.Timestamp - a.last.Timestamp)
		a.blocks.AddUvarint(tag + 1)
		a.blocks.AddUvarint(uint64(step<<1 ^ step>>63))
		a.blocks.AddUvarint(uint64(v.Storage))
		a.last = v.Origin
	}
	a.blocks.Add(v.Data)
	return a.blocks.FlushIfFull()
}

func (a *appender) size() int64 { return a.blocks.Length + int64(a.blocks.Pending()) }

func (a *appender) WriteAt(data []byte, offset int64) (n int, err error) {
	switch {
	case a.file != nil:
	case offset == 0:
		a.file, err = a.dir.FS.Create(a.dir.path(a.name))
	default:
		a.file, err = a.dir.FS.Open(a.dir.path(a.name))
	}
	if err != nil {
		return 0, err
	}
	return a.file.WriteAt(data, offset)
}

// finish makes what was added durable. a may be nil.
func (a *appender) finish() error {
	if a == nil {
		return nil
	}
	err := a.blocks.Flush()
	if err == nil && a.file != nil {
		err = a.file.Sync()
	}
	return errors.Join(err, a.close())
}

func (a *appender) close() (err error) {
	if a != nil && a.file != nil {
		err, a.file = a.file.Close(), nil
	}
	return err
}

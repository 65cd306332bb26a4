// Package txlog is the server's one redo log: a sequence of opaque records that
// become durable in the order in which [Log.Append] returned.
//
// The log is a stream of frames, one per flush, each holding whatever was
// appended during the flush before. The stream is cut between frames into
// segment files, named by the [Position] at which they start and filled with
// zeroes in advance, so that a flush changes no file system metadata. Numbers
// are little-endian and checksums are CRC-32C.
//
//	segment: | magic 8 | version 4 | salt 4 | start 8 | checksum 4 | frame... | zeroes
//	frame:   | position 8 | length 4 | body checksum 4 | header checksum 4 | chunk...
//	chunk:   | kind 1 | record number (uvarint, unless whole) | length (uvarint) | bytes
//
// A header's checksum covers the header up to it. That of a frame starts from
// the segment's random salt, so no user's data can pass for a frame.
//
// A short record is one whole chunk. A long one is a first, middle and last
// chunks that share a record number. Other records may come in between, so a
// large commit does not hold up small ones. A record takes its place in the log
// at its last chunk, and without one it never happened.
//
// A frame is written only after the one before it is durable. So a crash can
// tear only the last, and a bad frame with any frame or segment after it is
// damage. Closing the log adds an empty frame, to vouch for the last real one.
package txlog

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"strconv"
	"strings"
)

// Position is an offset in the stream of frames. A record's position is that
// of the frame in which it ends.
type Position uint64

const (
	magic         = "hybrdlog"
	formatVersion = 1

	segmentHeaderSize = 28
	frameHeaderSize   = 20
	segmentSuffix     = ".log"
)

type chunkKind byte

const (
	wholeChunk chunkKind = iota + 1
	firstChunk
	middleChunk
	lastChunk
)

var (
	le         = binary.LittleEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

func checksum(seed uint32, data []byte) uint32 { return crc32.Update(seed, castagnoli, data) }

// DamageError reports a part of the log that was once durable and cannot be read.
type DamageError struct {
	Path   string
	Offset int
	Reason string
}

func (e *DamageError) Error() string {
	return fmt.Sprintf("log file %s is damaged at offset %d: %s", e.Path, e.Offset, e.Reason)
}

func segmentName(start Position) string { return fmt.Sprintf("%016x%s", start, segmentSuffix) }

func parseSegmentName(name string) (start Position, ok bool) {
	n, err := strconv.ParseUint(strings.TrimSuffix(name, segmentSuffix), 16, 64)
	return Position(n), err == nil && name == segmentName(Position(n))
}

// segmentHeader is what a segment says about itself.
type segmentHeader struct {
	salt  uint32
	start Position
}

func (h segmentHeader) encode() []byte {
	b := le.AppendUint32([]byte(magic), formatVersion)
	b = le.AppendUint32(b, h.salt)
	b = le.AppendUint64(b, uint64(h.start))
	return le.AppendUint32(b, checksum(0, b))
}

func decodeSegmentHeader(path string, b []byte) (segmentHeader, error) {
	if len(b) < segmentHeaderSize || string(b[:len(magic)]) != magic || le.Uint32(b[24:]) != checksum(0, b[:24]) {
		return segmentHeader{}, &DamageError{path, 0, "the segment header fails its checksum"}
	}
	if version := le.Uint32(b[8:]); version != formatVersion {
		return segmentHeader{}, fmt.Errorf("log file %s has format version %d, and this release reads version %d", path, version, formatVersion)
	}
	return segmentHeader{salt: le.Uint32(b[12:]), start: Position(le.Uint64(b[16:]))}, nil
}

// position returns the place in the stream of an offset in the segment's file.
func (h segmentHeader) position(offset int) Position {
	return h.start + Position(offset-segmentHeaderSize)
}

// offset is the inverse of position.
func (h segmentHeader) offset(at Position) int { return int(at-h.start) + segmentHeaderSize }

// sealFrame fills in the header of a frame that is to be written at offset.
func (h segmentHeader) sealFrame(frame []byte, offset int) {
	body := frame[frameHeaderSize:]
	le.PutUint64(frame, uint64(h.position(offset)))
	le.PutUint32(frame[8:], uint32(len(body)))
	le.PutUint32(frame[12:], checksum(0, body))
	le.PutUint32(frame[16:], checksum(h.salt, frame[:16]))
}

// frameStartsAt reports whether the file has a sound frame header at offset.
func (h segmentHeader) frameStartsAt(file []byte, offset int) bool {
	b := file[offset:]
	return len(b) >= frameHeaderSize && Position(le.Uint64(b)) == h.position(offset) &&
		le.Uint32(b[16:]) == checksum(h.salt, b[:16])
}

// frameBody returns the body of the frame at offset, if that frame is sound.
func (h segmentHeader) frameBody(file []byte, offset int) (body []byte, ok bool) {
	if !h.frameStartsAt(file, offset) {
		return nil, false
	}
	length, rest := int(le.Uint32(file[offset+8:])), file[offset+frameHeaderSize:]
	if length > len(rest) || checksum(0, rest[:length]) != le.Uint32(file[offset+12:]) {
		return nil, false
	}
	return rest[:length], true
}

type chunk struct {
	kind   chunkKind
	record uint64
	data   []byte
}

func (c chunk) appendTo(b []byte) []byte {
	b = append(b, byte(c.kind))
	if c.kind != wholeChunk {
		b = binary.AppendUvarint(b, c.record)
	}
	b = binary.AppendUvarint(b, uint64(len(c.data)))
	return append(b, c.data...)
}

// cutChunk splits the first chunk off a frame's body.
func cutChunk(body []byte) (c chunk, rest []byte, ok bool) {
	c.kind, body = chunkKind(body[0]), body[1:]
	if c.kind < wholeChunk || c.kind > lastChunk {
		return c, nil, false
	}
	if c.kind != wholeChunk {
		var n int
		if c.record, n = binary.Uvarint(body); n <= 0 {
			return c, nil, false
		}
		body = body[n:]
	}
	length, n := binary.Uvarint(body)
	if n <= 0 || length > uint64(len(body)-n) {
		return c, nil, false
	}
	end := n + int(length)
	c.data = body[n:end:end]
	return c, body[end:], true
}

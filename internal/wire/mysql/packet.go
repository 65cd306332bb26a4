package mysql

import (
	"encoding/binary"
	"io"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

const (
	headerSize = 4
	// fullPayload is the length of a packet whose message continues in the next.
	fullPayload = 1<<24 - 1
	// flushSize is how much of a response gathers before it is sent.
	flushSize = 32 << 10
	// keptBufferSize bounds the buffers that a connection keeps between requests.
	keptBufferSize = 4 * flushSize
)

func payloadLength(header []byte) int {
	return int(binary.LittleEndian.Uint32(header) & fullPayload)
}

// assembler joins the bytes that arrive into messages.
type assembler struct {
	// limit is the longest message to keep. The bytes of a longer one are only counted.
	limit int
	// sequence is the number that the next packet must have.
	sequence uint8

	header     [headerSize]byte
	headerUsed int
	// missing is how much of the current packet's payload is still to come.
	missing int
	// size is the length of the message's packets so far, by their headers.
	size int
	// partial grows with the bytes received, never by a length that a client claims.
	partial []byte
}

// message is a whole request. If it exceeded the limit, payload is only its beginning.
type message struct {
	payload   []byte
	oversized bool
}

// next consumes data up to the end of a message, if that is in it. The payload is
// valid as long as data is.
func (a *assembler) next(data []byte) (m message, complete bool, rest []byte, err error) {
	if a.headerUsed == 0 && a.size == 0 && len(data) >= headerSize && data[3] == a.sequence {
		if n := payloadLength(data); n <= min(len(data)-headerSize, a.limit, fullPayload-1) {
			a.sequence++
			return message{payload: data[headerSize : headerSize+n]}, true, data[headerSize+n:], nil
		}
	}
	for len(data) > 0 {
		if a.headerUsed < headerSize {
			n := copy(a.header[a.headerUsed:], data)
			if a.headerUsed, data = a.headerUsed+n, data[n:]; a.headerUsed < headerSize {
				break
			}
			if err := a.beginPacket(); err != nil {
				return message{}, false, nil, err
			}
		}
		n := min(a.missing, len(data))
		if a.size <= a.limit {
			a.partial = append(a.partial, data[:n]...)
		}
		if a.missing, data = a.missing-n, data[n:]; a.missing > 0 {
			break
		}
		if a.headerUsed = 0; payloadLength(a.header[:]) < fullPayload {
			m, a.partial, a.size = message{a.partial, a.size > a.limit}, nil, 0
			return m, true, data, nil
		}
	}
	return message{}, false, nil, nil
}

func (a *assembler) beginPacket() error {
	wanted := a.sequence
	if a.sequence = a.header[3] + 1; a.header[3] != wanted {
		return sqlerr.PacketOutOfOrder.New("packet number %d came where number %d was due; this port speaks the MySQL protocol", a.header[3], wanted)
	}
	a.missing = payloadLength(a.header[:])
	a.size += a.missing
	return nil
}

// packetWriter gathers outgoing packets. A message is appended to what begin returns
// and handed to end, so the buffer never holds part of one.
type packetWriter struct {
	to       io.Writer
	buffer   []byte
	sequence uint8
	// err is the first failure to send. Nothing is sent after it.
	err error
}

func (w *packetWriter) begin() []byte { return append(w.buffer, 0, 0, 0, 0) }

func (w *packetWriter) end(extended []byte) {
	start := len(w.buffer)
	payload := extended[start+headerSize:]
	if len(payload) < fullPayload {
		binary.LittleEndian.PutUint32(extended[start:], w.header(len(payload)))
		w.buffer = extended
		return
	}
	split := append(make([]byte, 0, len(extended)+len(payload)/fullPayload*headerSize), w.buffer...)
	for n := fullPayload; n == fullPayload; payload = payload[n:] {
		n = min(len(payload), fullPayload)
		split = append(binary.LittleEndian.AppendUint32(split, w.header(n)), payload[:n]...)
	}
	w.buffer = split
}

// header returns that of the next packet.
func (w *packetWriter) header(length int) uint32 {
	w.sequence++
	return uint32(length) | uint32(w.sequence-1)<<24
}

// replay adds packets that were encoded earlier, numbering them anew.
func (w *packetWriter) replay(packets []byte) {
	at := len(w.buffer)
	for w.buffer = append(w.buffer, packets...); at < len(w.buffer); at += headerSize + payloadLength(w.buffer[at:]) {
		w.buffer[at+3] = w.sequence
		w.sequence++
	}
}

func (w *packetWriter) flushIfFull() error {
	if len(w.buffer) < flushSize {
		return w.err
	}
	return w.flush()
}

func (w *packetWriter) flush() error {
	if len(w.buffer) > 0 && w.err == nil {
		_, w.err = w.to.Write(w.buffer)
	}
	if w.buffer = w.buffer[:0]; cap(w.buffer) > keptBufferSize {
		w.buffer = nil
	}
	return w.err
}

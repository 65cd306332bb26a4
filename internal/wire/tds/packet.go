package tds

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
)

type messageType byte

const (
	batchMessage       messageType = 0x01
	rpcMessage         messageType = 0x03
	responseMessage    messageType = 0x04
	attentionMessage   messageType = 0x06
	bulkMessage        messageType = 0x07
	transactionMessage messageType = 0x0E
	loginMessage       messageType = 0x10
	preloginMessage    messageType = 0x12
)

// The bits of a packet's status.
const (
	lastPacket           = 0x01
	ignoreMessage        = 0x02
	resetSession         = 0x08
	resetKeepTransaction = 0x10
)

const (
	headerSize        = 8
	minPacketSize     = 512
	defaultPacketSize = 4096
	maxPacketSize     = 32767
	// maxEncryptedPacketSize keeps a packet within one TLS record, as clients expect.
	maxEncryptedPacketSize = 16383

	// writeSize is how much of a response gathers before it is sent.
	writeSize = 32 << 10
	// keptBufferSize is the largest buffer that a connection keeps between requests.
	keptBufferSize = 128 << 10
)

// violation is a breach of the protocol or its limits, which ends the connection.
type violation string

func (v violation) Error() string { return string(v) }

func violationf(format string, args ...any) error { return violation(fmt.Sprintf(format, args...)) }

var (
	// errWithdrawn means that the client ended a message by asking for it to be ignored.
	errWithdrawn = errors.New("the client withdrew its request")
	// errInterrupted means that an attention, which is still unread, cut a message short.
	errInterrupted = errors.New("the client interrupted its request")
)

// packetReader reads one message after another.
type packetReader struct {
	source *bufio.Reader
	// kind is that of the current message, and ended says that its last packet was read.
	kind  messageType
	ended bool
}

// begin waits for a message, and returns the status of its first packet.
func (r *packetReader) begin() (status byte, err error) {
	header, err := r.source.Peek(headerSize)
	if err != nil {
		return 0, err
	}
	r.kind, r.ended = messageType(header[0]), false
	return header[1], nil
}

// appendPacket appends the payload of the current message's next packet.
func (r *packetReader) appendPacket(to []byte) ([]byte, error) {
	header, err := r.source.Peek(headerSize)
	if err != nil {
		return to, err
	}
	kind, status, length := messageType(header[0]), header[1], int(binary.BigEndian.Uint16(header[2:]))
	switch {
	case kind != r.kind && kind == attentionMessage:
		r.ended = true
		return to, errInterrupted
	case kind != r.kind:
		return to, violationf("a packet of type %#x came within a message of type %#x", kind, r.kind)
	case length < headerSize || length > maxPacketSize:
		return to, violationf("a packet claims a length of %d bytes", length)
	case length == headerSize && status&lastPacket == 0:
		return to, violation("an empty packet came before the end of its message")
	}
	if _, err := r.source.Discard(headerSize); err != nil {
		return to, err
	}
	start := len(to)
	to = slices.Grow(to, length-headerSize)[:start+length-headerSize]
	if _, err := io.ReadFull(r.source, to[start:]); err != nil {
		return to[:start], err
	}
	if r.ended = status&lastPacket != 0; r.ended && status&ignoreMessage != 0 {
		return to, errWithdrawn
	}
	return to, nil
}

// appendRest appends what remains of the current message, up to limit bytes in all.
func (r *packetReader) appendRest(to []byte, limit int) (_ []byte, err error) {
	for !r.ended && err == nil {
		if to, err = r.appendPacket(to); len(to) > limit {
			return nil, errTooLong(limit)
		}
	}
	return to, err
}

func errTooLong(limit int) error {
	return violationf("the request is longer than the limit of %d bytes", limit)
}

// skipRest discards what remains of the current message, or as much as can be read.
func (r *packetReader) skipRest() {
	var packet []byte
	for err := error(nil); !r.ended && err == nil; {
		packet, err = r.appendPacket(packet[:0])
	}
}

// packetWriter cuts messages into packets.
type packetWriter struct {
	sink       io.Writer
	packetSize int
	// encrypted sends each packet in a TLS record of its own.
	encrypted bool
	session   uint16
	number    byte
	framed    []byte
}

// write sends payload, which ends its message if last is set.
func (w *packetWriter) write(kind messageType, payload []byte, last bool) error {
	for {
		n, status := min(len(payload), w.packetSize-headerSize), byte(0)
		if last && n == len(payload) {
			status = lastPacket
		}
		w.number++
		w.framed = binary.BigEndian.AppendUint16(append(w.framed, byte(kind), status), uint16(headerSize+n))
		w.framed = append(binary.BigEndian.AppendUint16(w.framed, w.session), w.number, 0)
		w.framed, payload = append(w.framed, payload[:n]...), payload[n:]
		if status == lastPacket {
			w.number = 0
		}
		if len(payload) == 0 || w.encrypted || len(w.framed) >= 2*writeSize {
			_, err := w.sink.Write(w.framed)
			if w.framed = w.framed[:0]; err != nil || len(payload) == 0 {
				return err
			}
		}
	}
}

// emptied returns a buffer for reuse, unless one large request has swollen it.
func emptied(buffer []byte) []byte {
	if cap(buffer) > keptBufferSize {
		return nil
	}
	return buffer[:0]
}

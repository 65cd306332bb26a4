package mysql

import (
	"errors"
	"fmt"
	"io"

	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

// A server asks for a file with headerInfile and the file's name. The client answers with
// any number of messages and then an empty one. Neither side can stop early.
const (
	headerInfile   = 0xfb
	infileReadSize = 256 << 10
	infilePartSize = 32 << 10
)

// RequestFile implements result.FileSender.
func (c *conn) RequestFile(name string) (io.ReadCloser, error) {
	if !c.capabilities.has(capLocalFiles) {
		return nil, sqlerr.NoLocalFiles.New("the client does not allow LOAD DATA LOCAL; turn that on, as with --local-infile")
	}
	if err := c.beginResult(); err != nil {
		return nil, err
	}
	c.end(c.style().charset.appendText(append(c.begin(), headerInfile), name))
	c.in.sequence = c.sequence
	return &infile{conn: c, buffer: make([]byte, infileReadSize)}, c.flush()
}

// infile is a file that the client is sending.
type infile struct {
	*conn
	// unread has arrived and not been assembled, and part has been assembled and not read.
	buffer, unread, part []byte
	// ended is io.EOF after the empty message, or else what cut the file short.
	ended error
}

func (f *infile) Read(p []byte) (int, error) {
	for len(f.part) == 0 {
		if f.ended != nil {
			return 0, f.ended
		}
		if err := f.advance(); err != nil {
			// The rest of the file could not be told from commands.
			f.closing.Store(true)
			f.ended = sqlerr.FileCutShort.New("the client's file was cut short: %v", err)
		}
	}
	n := copy(p, f.part)
	f.part = f.part[n:]
	return n, nil
}

func (f *infile) advance() error {
	if f.closing.Load() {
		return errClosing
	}
	if len(f.unread) == 0 {
		n, err := f.socket.await(f.session.Context(), f.buffer)
		if err != nil {
			return err
		}
		f.unread = f.buffer[:n]
	}
	m, complete, rest, err := f.in.next(f.unread)
	switch f.unread, f.sequence = rest, f.in.sequence; {
	case m.oversized:
		return tooLarge()
	case complete && len(m.payload) == 0:
		f.ended = io.EOF
	}
	f.part = m.payload
	return err
}

// Close discards the rest of the file.
func (f *infile) Close() error {
	_, err := io.Copy(io.Discard, f)
	return err
}

// Load runs a LOAD DATA LOCAL statement. It sends file whatever name the server asks for,
// so a server can have nothing else. If file fails, it closes the connection, which is the
// only way to keep the server from storing a part.
func (c *Client) Load(sql string, file io.Reader) (Outcome, error) {
	c.out.sequence = 0
	request, err := c.exchange(append(append(c.out.begin(), comQuery), sql...))
	if err != nil {
		return Outcome{}, err
	} else if request[0] != headerInfile {
		return Outcome{}, errNotThisProtocol
	}
	c.out.sequence = c.in.sequence
	for part := make([]byte, infilePartSize); err == nil; {
		var n int
		if n, err = file.Read(part); n > 0 {
			c.out.end(append(c.out.begin(), part[:n]...))
		}
		if lost := c.out.flush(); lost != nil {
			err = fmt.Errorf("the connection to the server was lost: %s", lost.Error())
		}
	}
	if !errors.Is(err, io.EOF) {
		c.Close()
		return Outcome{}, err
	}
	answer, err := c.exchange(c.out.begin())
	if err != nil {
		return Outcome{}, err
	}
	return c.readOK(answer), nil
}

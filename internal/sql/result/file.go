package result

import "io"

// FileSender is a Sink whose client can send a file in the middle of a request.
type FileSender interface {
	// RequestFile asks for a file. It must be closed before the Sink is used again, and
	// gives io.EOF only if the client sent all of it.
	RequestFile(name string) (io.ReadCloser, error)
}

package advisorcmd

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"os"

	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/remote"
	"github.com/hybridsql/hybridsql/internal/server"
)

// Private is a server for this process alone, in a temporary directory.
type Private struct {
	*server.Server
	Pool *sql.DB

	dir     string
	stop    context.CancelFunc
	stopped chan error
}

// StartPrivate listens on a free port of loopback, with a password that nobody is told.
func StartPrivate(ctx context.Context) (*Private, error) {
	dir, err := os.MkdirTemp("", "hybridsql")
	if err != nil {
		return nil, err
	}
	p, password := &Private{dir: dir, stopped: make(chan error, 1)}, rand.Text()
	if p.Server, err = server.Open(server.Config{Dir: dir, Password: password, MySQL: "127.0.0.1:0", TDS: server.Off}); err != nil {
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	var serving context.Context
	serving, p.stop = context.WithCancel(context.Background())
	go func() { p.stopped <- p.Serve(serving) }()
	client := remote.Target{Server: p.MySQLAddress(), User: engine.Administrator, Password: password}
	if p.Pool, err = client.Connect(ctx); err != nil {
		return nil, errors.Join(err, p.Close())
	}
	return p, nil
}

// Close stops the server and removes its data.
func (p *Private) Close() (err error) {
	if p.Pool != nil {
		err = p.Pool.Close()
	}
	p.stop()
	return errors.Join(err, <-p.stopped, os.RemoveAll(p.dir))
}

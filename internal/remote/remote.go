// Package remote is how the command-line clients reach a server. Every connection
// that a [Target] opens follows its TLS settings, whichever client library makes it.
package remote

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"

	driver "github.com/go-sql-driver/mysql"

	"github.com/hybridsql/hybridsql/internal/product"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/tlsconfig"
	"github.com/hybridsql/hybridsql/internal/wire/mysql"
)

// Target is a server's MySQL port, and an account there.
type Target struct {
	Server, User, Password string
	TLS                    tlsconfig.Client
}

// Dial opens one connection.
func (t Target) Dial() (*mysql.Client, error) {
	secure, err := t.TLS.For(t.Server)
	if err != nil {
		return nil, err
	}
	client, err := mysql.Dial(t.Server, t.User, t.Password, secure)
	if err != nil {
		return nil, t.explain(err)
	}
	return client, nil
}

// Connect returns a pool of connections, of which one has been tried.
func (t Target) Connect(ctx context.Context) (_ *sql.DB, err error) {
	config := driver.NewConfig()
	config.Net, config.Addr, config.User, config.Passwd, config.Timeout = "tcp", t.Server, t.User, t.Password, 10*time.Second
	if config.TLS, err = t.TLS.For(t.Server); err != nil {
		return nil, err
	}
	connector, err := driver.NewConnector(config)
	if err != nil {
		return nil, err
	}
	pool := sql.OpenDB(connector)
	if err := pool.PingContext(ctx); err != nil {
		return nil, errors.Join(t.explain(err), pool.Close())
	}
	return pool, nil
}

func (t Target) explain(err error) error {
	denied := sqlerr.LoginFailed.MySQL
	if refusal, ok := errors.AsType[*sqlerr.Error](err); ok && refusal.MySQL == denied || errors.Is(err, &driver.MySQLError{Number: denied}) {
		err = fmt.Errorf("%w; set %s to the account's password", err, product.PasswordVariable)
	}
	return fmt.Errorf("connecting to %s: %w", t.Server, err)
}

package demo

import (
	"context"
	"database/sql"
	"errors"
	"math/rand/v2"
	"sync/atomic"

	"github.com/go-sql-driver/mysql"
)

const (
	clients = 16
	// These follow from shop.sql.
	customers, firstItems = 20_000, 49_000
)

// orderEntry is clients that each place one order after another, durably.
type orderEntry struct {
	placed atomic.Int64
	// isAtomic is set once the procedure is a transaction by itself.
	isAtomic atomic.Bool
	stopping atomic.Bool
	ended    chan error
}

func startOrders(ctx context.Context, server *sql.DB) *orderEntry {
	o := &orderEntry{ended: make(chan error)}
	for range clients {
		go func() { o.ended <- o.client(ctx, server) }()
	}
	return o
}

func (o *orderEntry) stop() (first error) {
	o.stopping.Store(true)
	for range clients {
		if err := <-o.ended; first == nil {
			first = err
		}
	}
	return first
}

func (o *orderEntry) client(ctx context.Context, server *sql.DB) error {
	conn, err := server.Conn(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	// Each order is one round trip at every stage. The driver's cancellation costs a
	// hand-off for each, and stopping is quick without it.
	ctx = context.WithoutCancel(ctx)
	if _, err := conn.ExecContext(ctx, "SET dialect = 'tsql'"); err != nil {
		return err
	}
	defer func() { _, _ = conn.ExecContext(ctx, "SET dialect = 'mysql'") }() // a connection that fails is not reused
	calls := map[bool]*sql.Stmt{}
	for isAtomic, text := range map[bool]string{
		false: "SET XACT_ABORT ON BEGIN TRANSACTION EXEC shop.dbo.place_order ?, ? COMMIT",
		true:  "EXEC shop.dbo.place_order ?, ?",
	} {
		if calls[isAtomic], err = conn.PrepareContext(ctx, text); err != nil {
			return err
		}
	}
	for !o.stopping.Load() {
		const retryable = 1213
		if _, err := calls[o.isAtomic.Load()].ExecContext(ctx, rand.IntN(customers), rand.IntN(firstItems)); err == nil {
			o.placed.Add(1)
		} else if !errors.Is(err, &mysql.MySQLError{Number: retryable}) {
			return err
		}
	}
	return nil
}

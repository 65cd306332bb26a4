package hybridsql

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/value"
)

// Retry runs work in a transaction and commits it. If either fails with [ErrConflict],
// it rolls back, waits a moment and starts again, for up to 100 tries. Any other error,
// or a panic, rolls back and ends it. options may be nil.
//
// Since work may run several times, it should have no effects outside tx. It must
// return the errors of its statements, which it may wrap.
func Retry(ctx context.Context, db *sql.DB, options *sql.TxOptions, work func(tx *sql.Tx) error) error {
	const tries, firstWait, longestWait = 100, 100 * time.Microsecond, 50 * time.Millisecond
	for try, wait := 1, firstWait; ; try, wait = try+1, min(2*wait, longestWait) {
		err := attempt(ctx, db, options, work)
		if !errors.Is(err, ErrConflict) || try == tries {
			return err
		}
		select {
		case <-time.After(rand.N(wait)):
		case <-ctx.Done():
			return fmt.Errorf("%w, after a conflict: %w", ctx.Err(), err)
		}
	}
}

func attempt(ctx context.Context, db *sql.DB, options *sql.TxOptions, work func(*sql.Tx) error) error {
	tx, err := db.BeginTx(ctx, options)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }() // which fails only if tx has ended
	if err := work(tx); err != nil {
		return err
	}
	return tx.Commit()
}

// errRolledBack keeps the later statements of a sql.Tx from committing one by one.
var errRolledBack = errors.New("hybridsql: the transaction has been rolled back")

var levels = map[sql.IsolationLevel]access.Level{
	sql.LevelDefault: access.LevelUnset, sql.LevelReadUncommitted: access.ReadUncommitted, sql.LevelReadCommitted: access.ReadCommitted,
	sql.LevelRepeatableRead: access.RepeatableRead, sql.LevelSnapshot: access.Snapshot, sql.LevelSerializable: access.Serializable,
}

func (c *conn) Begin() (driver.Tx, error) { return c.BeginTx(context.Background(), driver.TxOptions{}) }

func (c *conn) BeginTx(_ context.Context, options driver.TxOptions) (driver.Tx, error) {
	level, known := levels[sql.IsolationLevel(options.Isolation)]
	if !known {
		return nil, fmt.Errorf("hybridsql: the isolation level %v is not supported", sql.IsolationLevel(options.Isolation))
	}
	c.settle()
	return transaction{c}, c.use(func() error {
		if c.inTx || c.session.Status().InTransaction {
			return errors.New("hybridsql: the connection is already in a transaction")
		}
		if options != (driver.TxOptions{}) {
			if err := c.session.Run(&ast.SetTransaction{NextOnly: true, Level: level, ReadOnly: options.ReadOnly}, &tally{}); err != nil {
				return err
			}
		}
		begin := "BEGIN"
		if c.dialect() == value.TSQL {
			begin = "BEGIN TRANSACTION"
		}
		err := c.execute(begin)
		c.inTx = err == nil
		return err
	})
}

type transaction struct{ *conn }

func (t transaction) Commit() error { return t.finish(true) }

func (t transaction) Rollback() error { return t.finish(false) }

func (t transaction) finish(commit bool) error {
	t.settle()
	return t.use(func() (err error) {
		if commit {
			err = t.lost
		}
		t.inTx, t.lost = false, nil
		for commit && err == nil && t.session.Status().InTransaction { // T-SQL's may be nested
			err = t.execute("COMMIT")
		}
		if t.session.Status().InTransaction {
			return errors.Join(public(err), public(t.execute("ROLLBACK")))
		}
		return err
	})
}

package tds

import (
	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// The transaction manager's requests, other than those for distributed transactions.
const (
	beginRequest    = 5
	commitRequest   = 7
	rollbackRequest = 8
	saveRequest     = 9
)

var wireLevels = [...]access.Level{
	access.LevelUnset, access.ReadUncommitted, access.ReadCommitted, access.RepeatableRead, access.Serializable, access.Snapshot,
}

// transactionPlan is what a transaction manager request asks for.
type transactionPlan struct {
	// first commits, rolls back or saves. It is nil in a request to begin.
	first ast.Statement
	// begin, if set, starts a transaction, at level unless that is unset.
	begin *ast.Begin
	level access.Level
}

func (d *decoder) transactionPlan() (plan transactionPlan) {
	const beginAgain = 0x01
	begins := true
	switch d.uint16() {
	case beginRequest:
	case commitRequest:
		d.transactionName()
		plan.first, begins = &ast.Commit{}, d.byte()&beginAgain != 0
	case rollbackRequest:
		plan.first, begins = &ast.Rollback{Name: d.transactionName()}, d.byte()&beginAgain != 0
	case saveRequest:
		name := d.transactionName()
		if plan.first, begins = (&ast.Savepoint{Name: name}), false; name == nil {
			d.fail(sqlerr.MissingArgument.New("a savepoint needs a name"))
		}
	default:
		d.fail(sqlerr.Unsupported.New("distributed transactions are not supported"))
	}
	if !begins {
		return plan
	}
	if level := int(d.byte()); level < len(wireLevels) {
		plan.level = wireLevels[level]
	} else {
		d.fail(violationf("there is no isolation level %d", level))
	}
	plan.begin = &ast.Begin{Name: d.transactionName()}
	return plan
}

func (d *decoder) transactionName() ast.Expr {
	name := string(d.fromUTF16(d.take(int(d.byte()))))
	if name == "" {
		return nil
	}
	return &ast.Literal{Type: value.VarCharType(len(name), 0), Value: value.Text(name)}
}

func (c *conn) transactionRequest(d *decoder) error {
	plan := d.transactionPlan()
	if d.err != nil {
		return d.err
	}
	if plan.first == nil {
		return c.begin(plan)
	}
	// A driver with autocommit off ends each transaction and begins the next in one request.
	// It must get the next whatever became of the last, or its writes would commit one by one.
	var err error
	_, rollsBack := plan.first.(*ast.Rollback)
	if !rollsBack || plan.begin == nil || c.session.Status().InTransaction {
		err = c.session.Run(plan.first, &c.out)
	}
	if plan.begin != nil && !c.session.Status().InTransaction {
		c.session.ClearCancel()
		if beginErr := c.begin(plan); err == nil {
			err = beginErr
		}
	}
	return err
}

func (c *conn) begin(plan transactionPlan) error {
	if plan.level != access.LevelUnset {
		if err := c.session.Run(&ast.SetTransaction{Level: plan.level}, &c.out); err != nil {
			return err
		}
	}
	return c.session.Run(plan.begin, &c.out)
}

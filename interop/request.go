package interop

import (
	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/fingerprint"
	"github.com/hybridsql/hybridsql/internal/sql/mysql"
	"github.com/hybridsql/hybridsql/internal/sql/plan"
	"github.com/hybridsql/hybridsql/internal/sql/result"
	"github.com/hybridsql/hybridsql/internal/sql/script"
	"github.com/hybridsql/hybridsql/internal/sql/tsql"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// source is SQL text in a dialect.
type source = catalog.Source

func parse(sql source) (statements []ast.Statement, markers int, err error) {
	if sql.Dialect == value.MySQL {
		return mysql.Parse(sql.Text)
	}
	return tsql.Parse(sql.Text)
}

// batch is the parsed text of one request, and what it last compiled to.
type batch struct {
	dialect    value.Dialect
	statements []ast.Statement
	// text is nil for a statement that a protocol has built.
	text *requestText
	// markers hold the values of the ? markers.
	markers []*plan.Variable
	// declare, if set, adds variables to a new frame before the text is compiled.
	declare func(*script.Frame)

	stamp stamp
	frame *script.Frame
	body  script.Step
}

// stamp is everything that binding depends on, besides the names a plan guards itself.
type stamp struct {
	catalog  *catalog.Catalog
	database string
	epoch    uint64
}

func (s *Session) stamp() stamp { return stamp{s.catalog(), s.database, s.epoch} }

func (s *Session) compile(b *batch) {
	if now := s.stamp(); b.body == nil || b.stamp != now {
		b.body, b.frame = nil, &script.Frame{}
		if b.declare != nil {
			b.declare(b.frame)
		}
		b.body, b.stamp = sqlerr.Must(s.newBackend(b.frame, b.dialect, b.markers).compiler.Compile(b.statements)), now
	}
}

// Execute runs SQL text in the session's dialect. Unless many is set, MySQL text
// must be a single statement. It keeps sql.
func (s *Session) Execute(sql string, many bool, sink result.Sink) error {
	return s.request(sink, func() {
		b := s.batchOf(source{Dialect: s.settings.dialect, Text: sql})
		if !many {
			b.checkSingle()
		}
		s.compile(b)
		s.run(b)
	})
}

func (s *Session) batchOf(sql source) *batch {
	if b := s.batchByTemplate(sql); b != nil {
		return b
	}
	b, cached := s.batches.get(sql, len(sql.Text))
	if !cached {
		if b = newBatch(sql); b.markers != nil {
			sqlerr.Syntax.Raise("a ? marker stands for a parameter, so the statement must be prepared")
		}
		if len(sql.Text) <= longestCached && !fingerprint.HoldsPassword(sql.Text, sql.Dialect) {
			s.batches.put(sql, len(sql.Text), b)
		}
	}
	return b
}

func newBatch(sql source) *batch {
	statements, markers, err := parse(sql)
	sqlerr.Check(err)
	b := &batch{dialect: sql.Dialect, statements: statements, text: newRequestText(sql, statements)}
	for range markers {
		b.markers = append(b.markers, &plan.Variable{Name: "?"})
	}
	return b
}

func (b *batch) checkSingle() {
	if b.dialect == value.MySQL && len(b.statements) > 1 {
		sqlerr.Syntax.Raise("the text holds %d statements; send them one at a time, or turn on the driver's multi-statement option", len(b.statements))
	}
}

// Run runs one statement that a protocol has built itself, as T-SQL.
func (s *Session) Run(stmt ast.Statement, sink result.Sink) error {
	return s.request(sink, func() {
		b := &batch{dialect: value.TSQL, statements: []ast.Statement{stmt}}
		s.compile(b)
		s.run(b)
	})
}

func (s *Session) run(b *batch) {
	s.activity.text.Store(b.text)
	s.state.Frame = b.frame
	b.body()
}

// request runs one client request. It returns the error that ended it, if any.
func (s *Session) request(sink result.Sink, run func()) error {
	s.out.client, s.out.broken = sink, nil
	s.beginRequest()
	err := catch(run)
	if err != nil {
		located := s.state.Locate(s.explainCancellation(err))
		if err = located; s.settings.dialect == value.MySQL {
			s.warnings, s.warningCount = append(s.warnings[:0], Warning{located, "Error"}), 1
		}
	}
	if s.txn.Doomed() {
		err = s.endDoomed(err)
	}
	if frame := s.state.Frame; frame != nil {
		frame.Reset()
	}
	s.state.Frame, s.unwinding, s.out.shape, s.out.described = nil, nil, nil, false
	if s.endRequest(); s.out.broken != nil {
		return s.out.broken
	}
	return err
}

func catch(run func()) (err error) {
	defer sqlerr.Catch(&err)
	run()
	return nil
}

// endDoomed rolls back a transaction that a request has left unable to commit.
func (s *Session) endDoomed(cause error) error {
	err := catch(func() {
		if cause != nil && !s.options.StopOnError {
			sqlerr.Check(s.out.Message(sqlerr.From(cause)))
		}
		s.rollback()
	})
	switch {
	case err != nil:
		return err
	case cause != nil && s.options.StopOnError:
		return cause
	}
	return sqlerr.DoomedAtBatchEnd.New("the batch ended while its transaction could no longer commit, so the transaction was rolled back")
}

// Argument is a value that a client sends apart from SQL text. It must stay valid
// until the request ends.
type Argument struct {
	Type  value.Type
	Value value.Value

	// The rest is for Call. Name has its @, and is empty to go by position.
	Name            string
	Output, Default bool
	// Table is set instead of Type and Value for a table-valued parameter.
	Table *TableArgument
}

// Prepared is a statement with ? markers.
type Prepared struct {
	// Markers is their number.
	Markers int
	// Shape describes the result set as far as is known before the markers have
	// types, and is nil if there is none or it cannot be known.
	Shape *result.Shape
	batch *batch
}

// Prepare parses a statement and checks its names. It keeps sql.
func (s *Session) Prepare(sql string) (p *Prepared, err error) {
	defer sqlerr.Catch(&err)
	b := newBatch(source{Dialect: s.settings.dialect, Text: sql})
	b.checkSingle()
	p = &Prepared{Markers: len(b.markers), batch: b}
	if len(b.statements) == 1 && isQuery(b.statements[0]) {
		n := s.names(b.dialect)
		n.markers = b.markers
		p.Shape = sqlerr.Must(plan.Build(b.statements[0], n.rules(), n)).Shape
	}
	return p, nil
}

// ExecutePrepared runs a prepared statement with an argument for each marker. It is
// planned again only if an argument's type differs from the last time.
func (s *Session) ExecutePrepared(p *Prepared, args []Argument, sink result.Sink) error {
	return s.request(sink, func() {
		b := p.batch
		if len(args) != len(b.markers) {
			sqlerr.BadParameter.Raise("the statement has %d markers, and was given %d values", len(b.markers), len(args))
		}
		for i := range args {
			b.setMarker(i, args[i].Type, args[i].Value)
		}
		s.compile(b)
		s.run(b)
	})
}

func (b *batch) setMarker(i int, t value.Type, v value.Value) {
	marker := b.markers[i]
	if t.Class() == value.ClassText {
		t.Collation = marker.Type.Collation // which binding sets
	}
	marker.Serial++
	// NULL suits any type, and would otherwise multiply the plans.
	if marker.Value = v; t != marker.Type && !v.IsNull() {
		marker.Type, b.body = t, nil
	}
}

package advisorcmd

import (
	"bufio"
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/hybridsql/hybridsql/advisor"
	"github.com/hybridsql/hybridsql/amr"
)

// Migration is the arguments and flags of `advisor migrate`.
type Migration struct {
	Tables, Procedures []string
	// Plan is a saved analysis to apply instead.
	Plan           string
	To, Durability string
	// Hash and Range name indexes. A hash index's name may be followed by =BUCKETS.
	Hash, Range             []string
	KeepOld, DryRun, Agreed bool
	// Window, if set, is how long to watch before and after.
	Window, Patience time.Duration
}

// Migrate takes one step after another, once the user agrees.
func (c *Command) Migrate(ctx context.Context, m Migration) error {
	request, err := c.request(m)
	if err != nil {
		return err
	}
	server, err := c.Connect(ctx)
	if err != nil {
		return err
	}
	defer server.Close()
	before, err := c.watch(ctx, server, m.Window)
	if err != nil {
		return err
	}
	plan, err := advisor.PlanMigration(ctx, server, before, request)
	switch {
	case err != nil:
		return err
	case plan.Steps == nil:
		fmt.Fprintln(c.Err, "Nothing to do: everything is already as asked.")
		return nil
	case m.DryRun:
		for _, step := range plan.Steps {
			if _, err := io.WriteString(c.Out, step.Script()); err != nil {
				return err
			}
		}
		return nil
	}
	if c.describe(plan); !m.Agreed && !c.confirm() {
		return errors.New("nothing was moved; answer y, or pass --yes")
	}
	if err := c.Apply(ctx, server, plan, m.Patience); err != nil || m.Window == 0 {
		return err
	}
	after, err := c.watch(ctx, server, m.Window)
	if err != nil {
		return err
	}
	return c.Write(advisor.Compare(before, plan, after))
}

func (c *Command) request(m Migration) (request advisor.Request, err error) {
	table := advisor.TableRequest{ToMemory: m.To == "memory", SchemaOnly: m.Durability == "schema-only"}
	overrides := table.SchemaOnly || len(m.Hash)+len(m.Range) > 0
	switch named := len(m.Tables)+len(m.Procedures) > 0; {
	case m.To != "memory" && m.To != "disk":
		return request, fmt.Errorf("--to takes memory or disk, not %q", m.To)
	case m.Durability != "durable" && !table.SchemaOnly:
		return request, fmt.Errorf("--durability takes durable or schema-only, not %q", m.Durability)
	case named == (m.Plan != ""):
		return request, errors.New("give either tables and --procedure, or --plan")
	case (overrides || !table.ToMemory) && len(m.Tables) == 0:
		return request, errors.New("--to, --durability, --hash and --range are for tables named on the command line")
	case overrides && !table.ToMemory:
		return request, errors.New("--durability, --hash and --range are for a move to memory")
	case m.Window == 0 && (c.File != "" || c.Format != "table"):
		return request, errors.New("a report needs measurements; say how long to take them with --duration")
	}
	if table.Indexes, err = indexesOf(m); err != nil {
		return request, err
	}
	if request.Procedures = m.Procedures; m.Plan != "" {
		report, err := load(m.Plan, c.Encoding, amr.ParseReport)
		if err != nil {
			return request, err
		}
		request, c.Database = advisor.RequestFor(report), cmp.Or(c.Database, report.Database)
	}
	for _, table.Name = range m.Tables {
		request.Tables = append(request.Tables, table)
	}
	for i := range request.Tables {
		request.Tables[i].KeepOld = m.KeepOld
	}
	return request, nil
}

func indexesOf(m Migration) (indexes []amr.IndexAdvice, err error) {
	for _, text := range m.Hash {
		name, count, sized := strings.Cut(text, "=")
		buckets, err := strconv.ParseInt(count, 10, 64)
		if sized && (err != nil || buckets < 1) {
			return nil, fmt.Errorf("--hash takes INDEX or INDEX=BUCKETS, not %q", text)
		}
		indexes = append(indexes, amr.IndexAdvice{Name: name, Kind: "hash", BucketCount: buckets})
	}
	for _, name := range m.Range {
		indexes = append(indexes, amr.IndexAdvice{Name: name, Kind: "range"})
	}
	return indexes, nil
}

func (c *Command) describe(plan *advisor.Plan) {
	for _, step := range plan.Steps {
		if step.Rows > 0 {
			step.Title += fmt.Sprintf(" (about %d rows)", step.Rows)
		}
		fmt.Fprintln(c.Err, "To move:", Printable(step.Title))
		for _, warning := range step.Warnings {
			fmt.Fprintln(c.Err, "  Warning:", Printable(warning))
		}
	}
}

func (c *Command) confirm() bool {
	fmt.Fprint(c.Err, "Go ahead? [y/N] ")
	// No answer is a no.
	answer, _ := bufio.NewReader(c.In).ReadString('\n')
	answer = strings.ToLower(strings.TrimSpace(answer))
	return answer == "y" || answer == "yes"
}

// Apply runs a plan. At a terminal it draws a bar, and elsewhere it prints each phase.
func (c *Command) Apply(ctx context.Context, server *sql.DB, plan *advisor.Plan, patience time.Duration) error {
	file, isFile := c.Err.(*os.File)
	atTerminal := isFile && term.IsTerminal(int(file.Fd()))
	for _, step := range plan.Steps {
		began, phase, title := time.Now(), "", Printable(step.Title)
		// One more than the rows, since the bar ends itself when it is full.
		bar := progressbar.NewOptions64(step.Rows+1, progressbar.OptionSetWriter(c.Err), progressbar.OptionSetVisibility(atTerminal),
			progressbar.OptionClearOnFinish(), progressbar.OptionSetPredictTime(false))
		err := step.Run(ctx, server, patience, func(p advisor.Progress) {
			if p.Phase != phase && (!atTerminal || strings.Contains(p.Phase, ":")) {
				_ = bar.Clear()
				fmt.Fprintf(c.Err, "%s: %s\n", title, Printable(p.Phase))
			}
			phase = p.Phase
			short, _, _ := strings.Cut(phase, ":")
			bar.Describe(title + ": " + short)
			_ = bar.Set64(min(p.Copied, step.Rows)) // a bar that cannot be drawn is no reason to stop
		})
		if _ = bar.Finish(); err != nil {
			return err
		}
		fmt.Fprintf(c.Err, "Moved %s in %v.\n", title, time.Since(began).Round(time.Millisecond))
	}
	return nil
}

// Printable keeps a name from sending control sequences to the terminal.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) && r != '\n' {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}

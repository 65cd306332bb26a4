package shell

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/peterh/liner"

	"github.com/hybridsql/hybridsql/internal/product"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

const instructions = `End a statement with ; to run it. In T-SQL, a batch that has variables, blocks or a
procedure's definition runs at a line that says GO. Ctrl-C cancels, and exit or Ctrl-D leaves.`

var (
	// spansStatements matches T-SQL whose semicolons do not mean that the user has finished.
	spansStatements = regexp.MustCompile(`(?i)\b(DECLARE|BEGIN|(CREATE|ALTER)\s+(PROC|PROCEDURE|FUNCTION|TRIGGER))\b`)
	beginsNoBlock   = regexp.MustCompile(`(?i)\bBEGIN\s+TRAN(SACTION)?\b`)
	shellWord       = regexp.MustCompile(`(?i)^\s*(exit|quit|help)\s*;?\s*$`)
	holdsSecret     = regexp.MustCompile(`(?i)PASSWORD|IDENTIFIED`)
)

// interact runs what the user types. Only the loss of the connection is an error.
func (s *shell) interact() error {
	editor := liner.NewLiner()
	defer editor.Close()
	editor.SetCtrlCAborts(true)
	editor.SetMultiLineMode(true)
	defer s.keepHistory(editor)()
	s.printer.counts = true
	fmt.Fprintf(s.printer.messages, "%s %s\n%s\n", product.Name, product.Version, instructions)

	for requests := newSplitter(); ; {
		continues := requests.hasCode || requests.enclosed()
		line, err := editor.Prompt(s.prompt(continues))
		switch {
		case errors.Is(err, liner.ErrPromptAborted):
			requests.take()
			continue
		case errors.Is(err, io.EOF):
			fmt.Fprintln(s.printer.messages)
			return nil
		case err != nil:
			return err
		}
		if strings.TrimSpace(line) != "" && !holdsSecret.MatchString(requests.pending.String()+line) {
			editor.AppendHistory(line)
		}
		if word := shellWord.FindStringSubmatch(line); word == nil || continues {
			err = s.runTyped(requests, line)
		} else if strings.EqualFold(word[1], "help") {
			fmt.Fprintln(s.printer.messages, instructions)
		} else {
			return nil
		}
		if err != nil {
			return err
		}
	}
}

func (s *shell) prompt(continues bool) string {
	name := s.client.Dialect().String()
	if continues {
		return strings.Repeat(" ", len(name)-1) + "-> "
	}
	return name + "> "
}

func (s *shell) runTyped(requests *splitter, line string) error {
	for requests.add(line); ; {
		r, ok := requests.next(s.client.Dialect())
		if !ok && requests.last == ';' && !requests.enclosed() && s.client.Dialect() == value.TSQL &&
			!spansStatements.MatchString(beginsNoBlock.ReplaceAllString(requests.pending.String(), "")) {
			r, ok = requests.take()
		}
		if !ok {
			return nil
		}
		if err := s.sendCancellable(r); err != nil {
			if _, reported := errors.AsType[*sqlerr.Error](err); !reported {
				return err
			}
			// What else was on the line may depend on what failed.
			_, text := s.explain(r, err)
			fmt.Fprintln(s.printer.messages, text)
			return nil
		}
	}
}

// sendCancellable is send, during which Ctrl-C stops the statement and not the shell.
func (s *shell) sendCancellable(r request) error {
	interrupts := make(chan os.Signal, 1)
	signal.Notify(interrupts, os.Interrupt)
	defer signal.Stop(interrupts)
	ended := make(chan error)
	go func() { ended <- s.send(r) }()
	for {
		select {
		case err := <-ended:
			return err
		case <-interrupts:
			if err := s.cancel(); err != nil {
				fmt.Fprintln(s.printer.messages, "cannot cancel:", err)
			}
		}
	}
}

func (s *shell) cancel() error {
	other, err := s.connect()
	if err != nil {
		return err
	}
	defer other.Close()
	return other.Query(fmt.Sprint("KILL QUERY ", s.client.ID), warningPrinter{s.printer.messages})
}

// keepHistory loads the user's history, and returns what saves it.
func (s *shell) keepHistory(editor *liner.State) (save func()) {
	home, err := os.UserHomeDir()
	if err != nil {
		return func() {}
	}
	path := filepath.Join(home, "."+product.Name+"_history")
	if earlier, err := os.ReadFile(path); err == nil {
		_, _ = editor.ReadHistory(bytes.NewReader(earlier)) // as much of it as can be read
	}
	return func() {
		var history bytes.Buffer
		_, _ = editor.WriteHistory(&history)
		if err := os.WriteFile(path, history.Bytes(), 0o600); err != nil {
			fmt.Fprintln(s.printer.messages, "cannot save the history:", err)
		}
	}
}

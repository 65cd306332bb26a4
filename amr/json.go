package amr

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
)

const profileFormat = 1

// WriteJSON saves the profile.
func (p *Profile) WriteJSON(w io.Writer) error { return writeJSON(w, p) }

// WriteJSON writes the report for programs, and for a later migration.
func (r *Report) WriteJSON(w io.Writer) error { return writeJSON(w, r) }

func writeJSON[T Profile | Report](w io.Writer, saved *T) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(saved)
}

func parseJSON[T Profile | Report](text []byte) (*T, error) {
	saved := new(T)
	err := json.Unmarshal(text, saved)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		err = fmt.Errorf("line %d is not valid JSON: %w", 1+bytes.Count(text[:syntax.Offset], []byte("\n")), err)
	}
	return saved, err
}

// ParseProfile reads a saved profile.
func ParseProfile(text []byte) (*Profile, error) {
	p, err := parseJSON[Profile](text)
	hasNull := func(t *Table) bool {
		return t == nil || slices.Contains(t.Indexes, nil) || slices.Contains(t.Accesses, nil) || slices.Contains(t.HotKeys, nil)
	}
	switch {
	case err != nil:
		return nil, err
	case p.Format == 0:
		return nil, errors.New("it is not a profile, as advisor analyze --save-profile writes")
	case p.Format > profileFormat:
		return nil, fmt.Errorf("the profile has format %d, so it needs a newer advisor", p.Format)
	case slices.ContainsFunc(p.Tables, hasNull) || slices.Contains(p.Procedures, nil) || slices.Contains(p.Statements, nil):
		return nil, errors.New("a list in the profile has null for an item")
	}
	return p, nil
}

// ParseReport reads a saved report.
func ParseReport(text []byte) (*Report, error) {
	r, err := parseJSON[Report](text)
	if err != nil {
		return nil, err
	}
	if r.Database == "" || r.Summary == "" || slices.Contains(r.Statements, nil) {
		return nil, errors.New("it is not an analysis, as advisor analyze --format json writes")
	}
	for _, t := range r.Tables {
		if !slices.Contains([]string{Keep, ToMemory, ToDisk}, t.Recommendation) {
			return nil, fmt.Errorf("table %q has the recommendation %q; use to-memory, to-disk or keep", t.Name, t.Recommendation)
		}
		for _, x := range t.Indexes {
			if x.Kind != "hash" && x.Kind != "range" {
				return nil, fmt.Errorf("index %q of table %q has the kind %q; use hash or range", x.Name, t.Name, x.Kind)
			}
		}
	}
	for _, p := range r.Procedures {
		if p.Recommendation != Keep && p.Recommendation != ToNative {
			return nil, fmt.Errorf("procedure %q has the recommendation %q; use to-native or keep", p.Name, p.Recommendation)
		}
	}
	return r, nil
}

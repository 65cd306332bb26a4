package advisorcmd

import (
	"context"
	"time"

	"github.com/hybridsql/hybridsql/advisor"
	"github.com/hybridsql/hybridsql/amr"
)

// Analysis is the flags of `advisor analyze`.
type Analysis struct {
	Window time.Duration
	// Profile is a file to read in place of watching a server.
	Profile, SaveProfile string
	advisor.Options
}

// Analyze watches the workload and writes a report.
func (c *Command) Analyze(ctx context.Context, a Analysis) error {
	if err := checkWritable(a.SaveProfile); err != nil {
		return err
	}
	profile, err := c.profile(ctx, a)
	if err == nil && a.SaveProfile != "" {
		err = save(a.SaveProfile, profile.WriteJSON)
	}
	if err != nil {
		return err
	}
	return c.Write(advisor.Analyze(profile, a.Options))
}

func (c *Command) profile(ctx context.Context, a Analysis) (*amr.Profile, error) {
	if a.Profile != "" {
		return load(a.Profile, c.Encoding, amr.ParseProfile)
	}
	server, err := c.Connect(ctx)
	if err != nil {
		return nil, err
	}
	defer server.Close()
	return c.watch(ctx, server, a.Window)
}

// Report writes a saved analysis in another format.
func (c *Command) Report(path string) error {
	report, err := load(path, c.Encoding, amr.ParseReport)
	if err != nil {
		return err
	}
	return c.Write(report)
}

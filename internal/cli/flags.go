package cli

import (
	"errors"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/product"
	"github.com/hybridsql/hybridsql/internal/remote"
	"github.com/hybridsql/hybridsql/internal/tlsconfig"
)

// Target adds the flags that say how to reach a server, whose address defaults to server.
func Target(command *cobra.Command, target *remote.Target, server string) {
	flags := command.Flags()
	target.Password = os.Getenv(product.PasswordVariable)
	flags.StringVar(&target.Server, "server", server, "`address` of a server's MySQL port")
	flags.StringVar(&target.User, "user", engine.Administrator, "`name` of the account to log in as")
	flags.StringVar(&target.TLS.CA, "tls-ca", "", "PEM `file` with the server's certificate or its issuer's (default the system's)")
	Choice(command, flags, &target.TLS.Mode, "tls-mode", tlsconfig.Auto, "TLS, which auto leaves off on loopback and verifies elsewhere",
		tlsconfig.Auto, tlsconfig.Verify, tlsconfig.Unverified, tlsconfig.Off)
}

// Choice adds, to one of a command's sets, a flag that takes one of some words. The shell
// completes them.
func Choice(command *cobra.Command, flags *pflag.FlagSet, to *string, name, initial, usage string, words ...string) {
	*to = initial
	value := choice{name, to, words}
	flags.Var(value, name, usage+": "+value.list())
	cobra.CheckErr(command.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp)))
}

type choice struct {
	flag   string
	chosen *string
	words  []string
}

func (c choice) list() string {
	last := len(c.words) - 1
	return strings.Join(c.words[:last], ", ") + " or " + c.words[last]
}

func (c choice) Set(word string) error {
	if !slices.Contains(c.words, word) {
		return errors.New("--" + c.flag + " takes " + c.list())
	}
	*c.chosen = word
	return nil
}

func (c choice) String() string { return *c.chosen }
func (choice) Type() string     { return "name" }

// Duration is a flag's value that cannot be negative.
type Duration time.Duration

// Set parses a duration.
func (d *Duration) Set(text string) error {
	parsed, err := time.ParseDuration(text)
	if err != nil || parsed < 0 {
		return errors.New("give a duration such as 500ms, 30s or 5m")
	}
	*d = Duration(parsed)
	return nil
}

func (d *Duration) String() string {
	if *d == 0 {
		return ""
	}
	return time.Duration(*d).String()
}

// Type is what help calls the value.
func (*Duration) Type() string { return "duration" }

// Count is a flag's value that cannot be negative.
type Count int

// Set parses a count.
func (c *Count) Set(text string) error {
	parsed, err := strconv.ParseUint(text, 10, 31)
	if err != nil {
		return errors.New("give a whole number that is not negative")
	}
	*c = Count(parsed)
	return nil
}

func (c *Count) String() string { return strconv.Itoa(int(*c)) }

// Type is what help calls the value.
func (*Count) Type() string { return "number" }

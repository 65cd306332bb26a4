// Package cli is what the commands' flags have in common.
package cli

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/hybridsql/hybridsql/internal/product"
)

// everywhere lists the flags that mean the same in every command that has them.
var everywhere = []string{"data", "server", "user", "database", "tls-ca", "tls-mode"}

// rivals lists the flags that exclude each other. One on the command line silences the
// other's variable, and of two variables the first wins.
var rivals = [][2]string{{"server", "data"}, {"profile", "duration"}}

const variableAnnotation = "variable"

// variableOf names the environment variable for one of a command's own flags. Apart from
// serve's, it has the command in it, since --format or --duration differs between commands.
func variableOf(command *cobra.Command, flag string) string {
	words := strings.Fields(strings.TrimPrefix(command.CommandPath(), product.Name))
	if slices.Contains(everywhere, flag) || command.Name() == "serve" {
		words = nil
	}
	name := strings.Join(slices.Concat([]string{product.Name}, words, []string{flag}), "_")
	return strings.ToUpper(strings.ReplaceAll(name, "-", "_"))
}

// Prepare finishes a root command that has all its subcommands: every flag gets an
// environment variable, and mistakes point to the help.
func Prepare(root *cobra.Command) {
	root.Version, root.SilenceErrors, root.SilenceUsage = product.Build(), true, true
	root.SetFlagErrorFunc(func(command *cobra.Command, err error) error {
		return fmt.Errorf("%w; see %s --help", err, command.CommandPath())
	})
	for _, command := range append(slices.Clone(root.Commands()), root) {
		command.NonInheritedFlags().VisitAll(func(flag *pflag.Flag) {
			variable := variableOf(command, flag.Name)
			if flag.Annotations == nil {
				flag.Annotations = map[string][]string{}
			}
			flag.Annotations[variableAnnotation] = []string{variable}
			flag.Usage += " [$" + variable + "]"
		})
	}
	next := root.PersistentPreRunE
	root.PersistentPreRunE = func(command *cobra.Command, args []string) error {
		if err := readEnvironment(command.Flags()); err != nil || next == nil {
			return err
		}
		return next(command, args)
	}
}

func readEnvironment(flags *pflag.FlagSet) (err error) {
	values := map[string]string{}
	flags.VisitAll(func(flag *pflag.Flag) {
		if variable := flag.Annotations[variableAnnotation]; variable != nil && !flag.Changed {
			values[flag.Name] = os.Getenv(variable[0])
		}
	})
	for _, pair := range rivals {
		if flags.Changed(pair[1]) {
			delete(values, pair[0])
		} else if flags.Changed(pair[0]) || values[pair[0]] != "" {
			delete(values, pair[1])
		}
	}
	flags.VisitAll(func(flag *pflag.Flag) {
		if text := values[flag.Name]; text != "" && err == nil {
			if err = flags.Set(flag.Name, text); err != nil {
				err = fmt.Errorf("%s: %w", flag.Annotations[variableAnnotation][0], err)
			}
		}
	})
	return err
}

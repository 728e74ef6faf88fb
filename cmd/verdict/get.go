package main

import (
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/command/bulk"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

func newGetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "get NAME",
		Short: "Print a decision",
		Long: `Print the decision on a question. With --json the output holds the certificate,
which "verdict verify" checks. If there is no decision, the command fails.`,
		Example: `  verdict get --dir net/node0 ship-v2 --wait 10s
  verdict get --dir net/node0 ship-v2 --json > ship-v2.json`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	target := addMemberFlags(cmd)
	report := addResultFlags(cmd)
	wait := cmd.Flags().Duration("wait", 0, "how long to wait for the decision")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		c, err := target.readerOf(cmd, args[0], *wait)
		if err != nil {
			return err
		}
		caller, until := newCaller(cmd, c), time.Now().Add(*wait)
		deadline := noteProgress(cmd, caller, args[0], *wait)
		results, err := bulk.Await(cmd.Context(), caller, args, until, 0, func(int) {})
		if err != nil {
			return err
		}
		if err := report.printOne(cmd, caller, results[0], deadline, until); err != nil {
			return err
		}
		undecided := client.ErrPending
		if results[0].State == client.Unknown {
			undecided = client.ErrUnknown
		}
		return report.exit(tallyOf(results...), undecided)
	}
	return cmd
}

// readerOf checks the arguments of a command that waits for one name, and then connects.
func (f *memberFlags) readerOf(cmd *cobra.Command, name string, wait time.Duration) (*client.Client, error) {
	if err := errors.Join(vote.CheckName(name), checkWait(wait)); err != nil {
		return nil, usageError{err}
	}
	warnOfLookalikes(cmd, []string{name})
	return f.reader()
}

func checkWait(wait time.Duration) error {
	if wait < 0 {
		return errors.New("--wait cannot be negative")
	}
	return nil
}

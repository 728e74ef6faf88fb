// Command verdict sets up, runs and queries a Verdict cluster.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/internal/server/daemon"
)

// Exit codes. The last two need --exit-code.
const (
	exitSuccess   = 0
	exitFailure   = 1
	exitUsage     = 2
	exitNo        = 3
	exitUndecided = 4
)

// usageError marks a mistake in the command line.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

func usagef(format string, args ...any) error {
	return usageError{fmt.Errorf(format, args...)}
}

// exitStatus ends the program with a code and no message.
type exitStatus int

func (s exitStatus) Error() string { return fmt.Sprintf("exit status %d", int(s)) }

// lastWordsPatience is how long a stuck reader of the log can hold up the exit.
const lastWordsPatience = 2 * time.Second

func main() {
	// The first signal ends every command's context. The second kills.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	root := newRootCommand()
	code := execute(ctx, root)
	if queue, ok := root.ErrOrStderr().(*daemon.OutputQueue); ok {
		queue.Flush(lastWordsPatience)
	}
	os.Exit(code)
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "verdict",
		Short: "Agree on yes or no among members that do not trust each other",
		Long: `Verdict lets a cluster count the ballots of a poll, agree on yes or no for a named
question, and keep one ordered log, while fewer than a third of its members lie or
fail. Start with "verdict demo".`,
		Version:       currentBuild().Version,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddCommand(commands()...)
	return root
}

// execute runs the command line and returns the exit code.
func execute(ctx context.Context, root *cobra.Command) int {
	// Cobra does not mark its own errors, but they all come before a command starts.
	started := false
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		noteStart(cmd, &started)
	}
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return exitSuccess
	}
	if status, ok := errors.AsType[exitStatus](err); ok {
		return int(status)
	}
	message := safeLines(strings.TrimSpace(err.Error()))
	if ctx.Err() != nil && errors.Is(err, context.Canceled) {
		message = strings.Replace(message, context.Canceled.Error(), "interrupted", 1)
	}
	fmt.Fprintf(root.ErrOrStderr(), "verdict: %s\n", message)
	if _, ok := errors.AsType[usageError](err); ok || !started {
		fmt.Fprintf(root.ErrOrStderr(), "Run '%s --help' for usage.\n", cmd.CommandPath())
		return exitUsage
	}
	return exitFailure
}

// noteStart makes cmd and its subcommands set started when they begin to run.
func noteStart(cmd *cobra.Command, started *bool) {
	for _, sub := range cmd.Commands() {
		noteStart(sub, started)
	}
	if run := cmd.RunE; run != nil {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			*started = true
			return run(cmd, args)
		}
	} else if cmd.Run == nil {
		cmd.RunE = requireSubcommand
	}
}

// requireSubcommand replaces cobra's habit of answering a misspelt subcommand
// with help and success.
func requireSubcommand(cmd *cobra.Command, args []string) error {
	if len(args) > 0 {
		return usagef("unknown command %q for %q", args[0], cmd.CommandPath())
	}
	var names []string
	for _, sub := range cmd.Commands() {
		names = append(names, sub.Name())
	}
	return usagef("%q needs one of: %s", cmd.CommandPath(), strings.Join(names, ", "))
}

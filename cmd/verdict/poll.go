package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/format/poll"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

func newPollCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "poll",
		Short: "Count the members' votes, to approve or reject something",
		Long: `A poll counts signed ballots. It is approved once it has the yeses that it needs,
rejected once it cannot get them, and expired once its end has passed. Every
member gets the same tally, and "verdict verify" checks the outcome offline.`,
		Example: `  verdict poll open --dir net/node0 release-7 --about "Deploy build 4f2a" --for 1h
  verdict poll vote --dir net/node1 release-7 yes
  verdict poll get  --dir net/node2 release-7 --wait 1h --json > poll.json
  verdict verify --cluster net/cluster.toml poll.json --name release-7 --expect approved`,
	}
	cmd.AddCommand(newPollOpenCommand(), newPollVoteCommand(), newPollGetCommand(), newPollListCommand())
	return cmd
}

func newPollOpenCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "open NAME",
		Short: "Open a poll",
		Long: `Open a poll, and print its terms and its ID. Opening is not voting.

The name, --about, --need and --for together identify the poll. If a poll with
those terms exists, the command prints that one and changes nothing.`,
		Example:           `  verdict poll open --dir net/node0 release-7 --need all --for 1h --about "Deploy build 4f2a"`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	target, asJSON := addMemberFlags(cmd), jsonFlag(cmd)
	var terms client.PollTerms
	need := cmd.Flags().String("need", "majority", "the `yeses` that approve it: majority, all, or a number")
	cmd.Flags().DurationVar(&terms.For, "for", 0, "how long it stays open; without this, it has no end")
	cmd.Flags().StringVar(&terms.About, "about", "", "the `text` that says what is to be approved")
	wait := cmd.Flags().Duration("wait", defaultLogWait, "how long to wait for the poll to be in the log")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		terms.Name = args[0]
		if terms.Need, err = poll.ParseNeed(*need); err != nil {
			return usageError{err}
		}
		if cmd.Flags().Changed("for") && terms.For <= 0 {
			return usagef("--for must be above zero: leave it out for a poll that has no end")
		}
		if err := (poll.Terms{Name: terms.Name, About: terms.About, Need: 1, Span: terms.For}).Check(); err != nil {
			return usageError{err}
		}
		warnOfLookalikes(cmd, args)
		p, err := submitRecord(cmd, target, *wait, func(ctx context.Context, c *client.Client) (client.Poll, error) {
			return c.OpenPoll(ctx, terms)
		})
		if err != nil {
			return err
		}
		if p.State != client.PollOpen {
			fmt.Fprintln(cmd.ErrOrStderr(), "A poll with these terms has closed already. To ask again, change its name or its text.")
		}
		return printPoll(cmd, p, *asJSON)
	}
	return cmd
}

func newPollVoteCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "vote NAME yes|no",
		Short: "Cast this member's ballot",
		Long: `Cast this member's signed ballot, wait until it counts, and print the terms that
it is for. A ballot cannot be changed, and repeating it is harmless. The exit
code is 1 if it was not counted, as when the poll has closed.

Any member can open a poll under any name. To vote on exactly the terms that you
have read, give their --id.`,
		Example:           "  verdict poll vote --dir net/node1 release-7 yes",
		Args:              cobra.ExactArgs(2),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	target, asJSON, id := addMemberFlags(cmd), jsonFlag(cmd), pollIDFlag(cmd)
	wait := cmd.Flags().Duration("wait", defaultLogWait, "how long to wait for the ballot to count")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		yes, err := textfile.ParseBool(args[1])
		if err := errors.Join(vote.CheckName(args[0]), err); err != nil {
			return usageError{err}
		}
		warnOfLookalikes(cmd, args[:1])
		p, err := submitRecord(cmd, target, *wait, func(ctx context.Context, c *client.Client) (client.Poll, error) {
			return c.Vote(ctx, args[0], string(*id), yes)
		})
		if err != nil {
			return askForID(cmd, err, *asJSON)
		}
		if !*asJSON {
			fmt.Fprintf(cmd.OutOrStdout(), "This member's %s counts.\n", vote.Word(yes))
		}
		return printPoll(cmd, p, *asJSON)
	}
	return cmd
}

// submitRecord makes a call that puts a record in the log. It repeats the call while the
// member restarts, but not when the member is at a limit, or is no member.
func submitRecord[T any](cmd *cobra.Command, target *memberFlags, wait time.Duration,
	submit func(context.Context, *client.Client) (T, error),
) (p T, err error) {
	if wait <= 0 {
		return p, usagef("--wait must be above zero")
	}
	c, err := target.writer()
	if err != nil {
		return p, err
	}
	ctx, cancel := context.WithTimeout(cmd.Context(), wait)
	defer cancel()
	_ = newCaller(cmd, c).Retry(ctx, time.Now().Add(wait), func() error {
		if p, err = submit(ctx, c); errors.Is(err, client.ErrFull) || errors.Is(err, client.ErrNotMember) {
			return nil
		}
		return err
	})
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("it is not in the log after %v, perhaps for lack of a quorum; it may still take effect, and a repeat is harmless", wait)
	}
	return p, err
}

// pollID is the value of --id.
type pollID string

func pollIDFlag(cmd *cobra.Command) *pollID {
	id := new(pollID)
	cmd.Flags().Var(id, "id", "the poll's ID, which stands for its exact terms and is needed if several polls have the name")
	return id
}

func (id *pollID) String() string { return string(*id) }
func (id *pollID) Type() string   { return "ID" }

func (id *pollID) Set(text string) error {
	parsed, err := poll.ParseID(text)
	*id = pollID(parsed.String())
	return err
}

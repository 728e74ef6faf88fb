package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/api"
)

func newPollGetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "get NAME",
		Short: "Print a poll's terms and its tally",
		Long: `Print a poll. With --json the output of a closed poll holds the proof, which
"verdict verify" checks.

Any member can open a poll that its own yes approves. So gate an action on
"verdict verify --expect approved", which also checks how many yeses were needed.`,
		Example: `  verdict poll get --dir net/node0 release-7
  verdict poll get --dir net/node0 release-7 --wait 1h --json > poll.json`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	target, asJSON, id := addMemberFlags(cmd), jsonFlag(cmd), pollIDFlag(cmd)
	wait := cmd.Flags().Duration("wait", 0, "how long to wait for the poll to close")
	exitCode := cmd.Flags().Bool("exit-code", false, "exit with 0 for approved, 3 for rejected or expired, and 4 for open or unknown")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		c, err := target.readerOf(cmd, args[0], *wait)
		if err != nil {
			return err
		}
		var p client.Poll
		until := time.Now().Add(*wait)
		err = newCaller(cmd, c).Retry(cmd.Context(), until, func() (err error) {
			p, err = awaitPoll(cmd.Context(), c, args[0], string(*id), until)
			return err
		})
		switch {
		case *exitCode && errors.Is(err, client.ErrUnknown):
			fmt.Fprintln(cmd.ErrOrStderr(), safeText(err.Error()))
			return exitStatus(exitUndecided)
		case err != nil:
			return askForID(cmd, err, *asJSON)
		}
		switch err := printPoll(cmd, p, *asJSON); {
		case err != nil:
			return err
		case *asJSON && p.State != client.PollOpen && p.Proof == nil:
			return errors.New("the output has no proof, as too few members can be reached to sign it: see verdict status")
		case *exitCode && p.State == client.PollOpen:
			return exitStatus(exitUndecided)
		case *exitCode && p.State != client.PollApproved:
			return exitStatus(exitNo)
		case *wait > 0 && p.State == client.PollOpen:
			return fmt.Errorf("the poll is still open after %v", *wait)
		}
		return nil
	}
	return cmd
}

// awaitPoll returns a poll once it has closed, or else as it stands at a time.
func awaitPoll(ctx context.Context, c *client.Client, name, id string, until time.Time) (client.Poll, error) {
	p, err := c.Poll(ctx, name, id)
	if time.Now().After(until) || p.Proof != nil || err != nil && !errors.Is(err, client.ErrUnknown) {
		return p, err
	}
	if err == nil {
		id = p.ID // a poll that takes the name later does not end the wait
	}
	waiting, cancel := context.WithDeadline(ctx, until)
	defer cancel()
	if p, err = c.WaitPoll(waiting, name, id); !errors.Is(err, context.DeadlineExceeded) {
		return p, err
	}
	return c.Poll(ctx, name, id)
}

func newPollListCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "list",
		Short: "List the open polls, and the latest that have closed",
		Long: `List every open poll with the members whose ballots are missing, and then the
polls that closed last. With --waiting, list only the polls that wait for this
member's ballot.`,
		Example: "  verdict poll list --dir net/node1 --waiting",
		Args:    cobra.NoArgs,
	}
	target, asJSON := addMemberFlags(cmd), jsonFlag(cmd)
	waiting := cmd.Flags().Bool("waiting", false, "only the open polls in which this member has yet to vote")
	closed := cmd.Flags().Uint64("closed", api.DefaultPollPage, "the `number` of closed polls to list")
	cmd.MarkFlagsMutuallyExclusive("waiting", "closed")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		c, err := target.reader()
		if err != nil {
			return err
		}
		polls, _, err := listPolls(cmd.Context(), c, client.PollQuery{Waiting: *waiting}, allPolls)
		var over []client.Poll
		var total uint64
		if err == nil && !*waiting {
			over, total, err = listPolls(cmd.Context(), c, client.PollQuery{Closed: true}, *closed)
		}
		if err != nil {
			return err
		}
		if total > uint64(len(over)) {
			fmt.Fprintf(cmd.ErrOrStderr(), "Of %d closed polls, the latest %d are listed: --closed gives more.\n", total, len(over))
		}
		switch polls = append(withoutPolls(polls, over), over...); {
		case *asJSON:
			return printJSON(cmd, map[string]any{"polls": polls})
		case len(polls) > 0:
			return printPollTable(cmd.OutOrStdout(), polls)
		case *waiting:
			fmt.Fprintln(cmd.ErrOrStderr(), "No poll waits for this member's ballot.")
		case total == 0:
			fmt.Fprintln(cmd.ErrOrStderr(), "There are no polls.")
		}
		return nil
	}
	return cmd
}

// allPolls is more polls than can be open.
const allPolls = 1 << 32

// listPolls reads pages until it has so many polls, or all. It also says how many there are.
func listPolls(ctx context.Context, c *client.Client, query client.PollQuery, most uint64) (polls []client.Poll, total uint64, err error) {
	for uint64(len(polls)) < most {
		query.Limit = int(min(most-uint64(len(polls)), api.MaxPollPage))
		page, err := c.Polls(ctx, query)
		if err != nil {
			return nil, 0, err
		}
		polls, total = append(polls, page.Polls...), page.Total
		if query.Before = page.Next; page.Next == 0 {
			break
		}
	}
	return polls, total, nil
}

// withoutPolls leaves out the open polls that have closed since they were listed.
func withoutPolls(open, closed []client.Poll) []client.Poll {
	over := map[string]bool{}
	for _, p := range closed {
		over[p.ID+p.Name] = true
	}
	rest := []client.Poll{}
	for _, p := range open {
		if !over[p.ID+p.Name] {
			rest = append(rest, p)
		}
	}
	return rest
}

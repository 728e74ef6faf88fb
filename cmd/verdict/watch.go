package main

import (
	"bufio"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/command/bulk"
	"github.com/verdict-bft/verdict/internal/format/display"
)

// questionInterval is how often watch looks at the open questions.
const questionInterval = time.Second

func newWatchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "watch",
		Short: "Print decisions as they are made, until interrupted",
		Long: `Print the latest decisions, and then each new one. With --pending, also print an
open question when it appears, and again whenever it gains a proposal. With --json
there is one object on each line.

The command waits for a member that restarts, and misses and repeats no decision.`,
		Example: `  verdict watch --dir net/node0 --waiting
  verdict watch --dir net/node0 --prefix release- --last 0 --json`,
		Args: cobra.NoArgs,
	}
	target, asJSON := addMemberFlags(cmd), jsonFlag(cmd)
	show := addInboxFlags(cmd, "also print the open questions")
	last := cmd.Flags().Uint64P("last", "n", 10, "start this `number` of decisions before the end")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		c, err := target.viewer(cmd.Context())
		if err != nil {
			return err
		}
		w := &watcher{caller: newCaller(cmd, c), show: *show, asJSON: *asJSON, out: bufio.NewWriter(cmd.OutOrStdout())}
		if err := w.run(cmd.Context(), *last); cmd.Context().Err() == nil {
			return err
		}
		return nil // an interrupt is how watching ends
	}
	return cmd
}

type watcher struct {
	caller *bulk.Caller
	show   inboxFlags
	asJSON bool
	out    *bufio.Writer
	// printed has the last line about each question that is still open.
	printed map[string]string
}

func (w *watcher) run(ctx context.Context, last uint64) error {
	query := client.FeedQuery{Opaque: true, Prefix: w.show.prefix, Limit: client.MaxPage}
	err := w.caller.Retry(ctx, bulk.Forever(), func() (err error) {
		query.After, err = w.caller.FeedCursor(ctx, last)
		return err
	})
	for looked := (time.Time{}); err == nil; {
		err = w.caller.Retry(ctx, bulk.Forever(), func() error {
			if err := w.printDecisions(ctx, &query); err != nil {
				return err
			}
			if query.Wait = defaultLogWait; !w.show.open() {
				return nil
			}
			if query.Wait = questionInterval; time.Since(looked) < questionInterval {
				return nil
			}
			looked = time.Now()
			return w.printQuestions(ctx)
		})
	}
	return err
}

// printDecisions prints one page, and moves the query past it.
func (w *watcher) printDecisions(ctx context.Context, query *client.FeedQuery) error {
	page, err := w.caller.Decisions(ctx, *query)
	if err != nil {
		return err
	}
	for _, d := range page.Decisions {
		w.print(toJSON(resultOf(d)), describeResult(resultOf(d)))
	}
	query.After = page.Cursor
	return w.out.Flush()
}

// printQuestions prints the open questions that are new or have changed.
func (w *watcher) printQuestions(ctx context.Context) error {
	var open []client.OpenQuestion
	err := eachQuestionPage(ctx, w.caller.Client, w.show.query(), func(page []client.OpenQuestion) { open = append(open, page...) })
	if err != nil {
		return err
	}
	printed := make(map[string]string, len(open))
	for _, q := range open {
		line, known := w.printed[q.Name]
		if now := describeQuestion(q); !known || !q.Parked && now != line { // parking is no news
			line = now
			w.print(questionJSON{q, client.Pending}, line)
		}
		printed[q.Name] = line
	}
	w.printed = printed
	return w.out.Flush()
}

func (w *watcher) print(item any, line string) {
	if w.asJSON {
		printJSONItem(w.out, item)
		line = ""
	}
	fmt.Fprintln(w.out, line)
}

func describeQuestion(q client.OpenQuestion) string {
	var parts []string
	list := func(label string, members []string) {
		if len(members) > 0 {
			parts = append(parts, label+": "+display.Names(members))
		}
	}
	list("yes", q.Yes)
	list("no", q.No)
	list("no proposal yet", q.Lacking)
	return fmt.Sprintf("%s: %s (%s)", safeText(q.Name), client.Pending, strings.Join(parts, "; "))
}

package main

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/format/display"
)

// inboxFlags say which questions list and watch show.
type inboxFlags struct {
	prefix           string
	pending, waiting bool
}

func addInboxFlags(cmd *cobra.Command, pendingHelp string) *inboxFlags {
	var f inboxFlags
	cmd.Flags().StringVar(&f.prefix, "prefix", "", "show only the names that start with this `text`")
	cmd.Flags().BoolVar(&f.pending, "pending", false, pendingHelp)
	cmd.Flags().BoolVar(&f.waiting, "waiting", false, "like --pending, but only the questions that lack this member's proposal")
	return &f
}

func (f inboxFlags) open() bool { return f.pending || f.waiting }

func (f inboxFlags) query() client.QuestionQuery {
	return client.QuestionQuery{Prefix: f.prefix, Waiting: f.waiting, Limit: client.MaxPage}
}

func newListCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "list",
		Short: "List the decisions, or the questions that are open",
		Long: `List the decisions in the order that this member learned them. With --pending,
list the open questions instead, with who has proposed what. For polls, use
"verdict poll list".`,
		Example: `  verdict list --dir net/node0 --prefix release-
  verdict list --dir net/node0 --waiting`,
		Args: cobra.NoArgs,
	}
	target, asJSON := addMemberFlags(cmd), jsonFlag(cmd)
	show := addInboxFlags(cmd, "list the open questions in place of the decisions")
	last := cmd.Flags().Uint64P("last", "n", 0, "look only at this `number` of the latest decisions")
	cmd.MarkFlagsMutuallyExclusive("last", "pending")
	cmd.MarkFlagsMutuallyExclusive("last", "waiting")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		c, err := target.viewer(cmd.Context())
		if err != nil {
			return err
		}
		if show.open() {
			return listQuestions(cmd, c, show.query(), *asJSON)
		}
		query := client.FeedQuery{Opaque: true, Prefix: show.prefix, Limit: client.MaxPage}
		if cmd.Flags().Changed("last") {
			if query.After, err = c.FeedCursor(cmd.Context(), *last); err != nil {
				return err
			}
		}
		return listDecisions(cmd, c, query, *asJSON)
	}
	return cmd
}

func listDecisions(cmd *cobra.Command, c *client.Client, query client.FeedQuery, asJSON bool) error {
	// The end is fixed first, because a busy member's feed never runs dry.
	end, err := c.FeedCursor(cmd.Context(), 0)
	if refusal, ok := errors.AsType[*client.Error](err); ok && errors.Is(refusal, client.ErrInvalid) {
		return fmt.Errorf("the member may be too old for this command: %w", err)
	} else if err != nil {
		return err
	}
	out := bufio.NewWriter(cmd.OutOrStdout())
	list := jsonList{out: out, field: "decisions"}
	found := 0
	for query.After < end {
		page, err := c.Decisions(cmd.Context(), query)
		if err != nil {
			return errors.Join(err, out.Flush())
		}
		for _, d := range page.Decisions {
			if found++; asJSON {
				list.add(toJSON(resultOf(d)))
			} else {
				fmt.Fprintln(out, describeResult(resultOf(d)))
			}
		}
		if page.Cursor == query.After {
			break
		}
		query.After = page.Cursor
	}
	if asJSON {
		list.end()
	} else if found == 0 {
		fmt.Fprintln(cmd.ErrOrStderr(), "There are no such decisions.")
	}
	return out.Flush()
}

func resultOf(d client.Certified) client.Result {
	return client.Result{Decision: client.Decision{Name: d.Name, Value: d.Value, Round: d.Round}, State: client.Decided}
}

// eachQuestionPage reads the open questions to their end.
func eachQuestionPage(ctx context.Context, c *client.Client, query client.QuestionQuery, visit func([]client.OpenQuestion)) error {
	for {
		page, err := c.OpenQuestions(ctx, query)
		if err != nil {
			return err
		}
		visit(page.Questions)
		if query.After = page.Next; page.Next == "" {
			return nil
		}
	}
}

// questionJSON has the state that get prints for an open question.
type questionJSON struct {
	client.OpenQuestion
	State client.State `json:"state"`
}

func listQuestions(cmd *cobra.Command, c *client.Client, query client.QuestionQuery, asJSON bool) error {
	if asJSON {
		out := bufio.NewWriter(cmd.OutOrStdout())
		list := jsonList{out: out, field: "questions"}
		err := eachQuestionPage(cmd.Context(), c, query, func(page []client.OpenQuestion) {
			for _, q := range page {
				list.add(questionJSON{q, client.Pending})
			}
		})
		if err == nil {
			list.end()
		}
		return errors.Join(err, out.Flush())
	}
	table, found := newTable(cmd), 0
	err := eachQuestionPage(cmd.Context(), c, query, func(page []client.OpenQuestion) {
		for _, q := range page {
			if found++; found == 1 {
				fmt.Fprintln(table, "NAME\tAGE\tYES\tNO\tNO PROPOSAL YET")
			}
			age, lacking := time.Since(q.Since).Round(time.Second).String(), display.Names(q.Lacking)
			if q.Parked {
				age, lacking = "parked", "not known"
			}
			fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n",
				safeText(q.Name), age, cmp.Or(display.Names(q.Yes), "-"), cmp.Or(display.Names(q.No), "-"), cmp.Or(lacking, "-"))
		}
	})
	if err == nil && found == 0 {
		fmt.Fprintln(cmd.ErrOrStderr(), "There are no such open questions.")
	}
	return errors.Join(err, table.Flush())
}

// jsonList prints {"FIELD": [...]} with an item on each line, and keeps none in memory.
type jsonList struct {
	out   *bufio.Writer // which remembers a failed write
	field string
	begun bool
}

func (l *jsonList) add(item any) {
	if l.begun {
		fmt.Fprint(l.out, ",\n  ")
	} else {
		fmt.Fprintf(l.out, "{%q: [\n  ", l.field)
	}
	l.begun = true
	printJSONItem(l.out, item)
}

func (l *jsonList) end() {
	if l.begun {
		fmt.Fprint(l.out, "\n]}\n")
	} else {
		fmt.Fprintf(l.out, "{%q: []}\n", l.field)
	}
}

// printJSONItem is for values that always encode, and for a writer that remembers a failure.
func printJSONItem(out io.Writer, item any) {
	data, _ := json.Marshal(item)
	_, _ = out.Write(data)
}

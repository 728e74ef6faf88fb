package main

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/format/poll"
)

// aboutWidth is how many characters of a poll's text a table shows.
const aboutWidth = 40

// printPoll prints all of a poll's terms, and its tally.
func printPoll(cmd *cobra.Command, p client.Poll, asJSON bool) error {
	if asJSON {
		return printJSON(cmd, p)
	}
	_, err := fmt.Fprintf(cmd.OutOrStdout(), "%s: %s\n%s\n", safeText(p.Name), safeText(string(p.State)), describeTally(p))
	return err
}

// describeTally returns indented lines that are safe for a terminal.
func describeTally(p client.Poll) string {
	var lines []string
	add := func(label, text string) {
		if text != "" {
			lines = append(lines, fmt.Sprintf("  %-8s %s", label+":", safeText(text)))
		}
	}
	add("id", p.ID)
	add("about", p.About)
	add("needs", describeNeed(p))
	add("opened", fmt.Sprintf("%s, by %s", pollTime(p.Opened), p.OpenedBy))
	add("ends", pollTime(p.Ends))
	add("closed", pollTime(p.Closed))
	add("yes", namesOr(p.Yes, "nobody"))
	add("no", namesOr(p.No, "nobody"))
	add("waiting", namesOr(p.Waiting, ""))
	return strings.Join(lines, "\n")
}

func describeNeed(p client.Poll) string {
	text := fmt.Sprintf("yes from %d of %d members", p.Need, len(p.Voters))
	if p.Need < poll.Yeses(client.NeedMajority, len(p.Voters)) {
		text += ", which is less than a majority"
	}
	return text
}

func pollTime(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}

func namesOr(names []string, none string) string {
	if len(names) == 0 {
		return none
	}
	return strings.Join(names, ", ")
}

// printPollTable prints one line for each poll.
func printPollTable(out io.Writer, polls []client.Poll) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "NAME\tID\tSTATE\tYES\tNO\tNEED\tOPENED BY\tENDS\tWAITING FOR\tABOUT")
	for _, p := range polls {
		about := []rune(p.About)
		if len(about) > aboutWidth {
			about = append(about[:aboutWidth-1], '…')
		}
		ends := "-"
		if !p.Ends.IsZero() {
			ends = pollTime(p.Ends)
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%d\t%d\t%d of %d\t%s\t%s\t%s\t%s\n", safeText(p.Name), safeText(p.ID), safeText(string(p.State)),
			len(p.Yes), len(p.No), p.Need, len(p.Voters), safeText(p.OpenedBy), ends, safeText(namesOr(p.Waiting, "-")), safeText(string(about)))
	}
	return table.Flush()
}

// askForID lists the polls of a name, if the error says that it has several.
func askForID(cmd *cobra.Command, err error, asJSON bool) error {
	several, ok := errors.AsType[*client.SeveralPollsError](err)
	if !ok {
		return err
	}
	err = fmt.Errorf("%d polls have this name: pick one with --id", several.Total)
	if asJSON {
		err = errors.Join(err, printJSON(cmd, map[string]any{"error": err.Error(), "polls": several.Polls, "total": several.Total}))
	}
	return errors.Join(err, printPollTable(cmd.ErrOrStderr(), several.Polls))
}

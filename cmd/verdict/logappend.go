package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

const (
	maxLinesFile = 256 << 20
	// lineKeyRoom is what "#" and a line's number add to an idempotency key.
	lineKeyRoom = 10
)

type logAppendFlags struct {
	target           *memberFlags
	asJSON           *bool
	file, lines, key string
	wait             time.Duration
}

func newLogAppendCommand() *cobra.Command {
	var f logAppendFlags
	cmd := &cobra.Command{
		Use:   "append {DATA | --file FILE | --lines FILE}",
		Short: "Append to the log, and print each entry's index",
		Long: `Append an entry of up to 1 MiB, and print its index once it is ordered and
durable. Entries are kept for ever, and equal ones stay separate.

An append that fails may still take effect. With --key it is safe to run again,
also at another member: an entry with the same key and data is added only once.`,
		Example: `  verdict log append --dir net/node0 "release 7 approved"
  verdict log append --dir net/node0 --file report.pdf --key report-2031
  verdict log append --dir net/node0 --lines events.jsonl --key import-12`,
		Args: cobra.MaximumNArgs(1),
		RunE: f.run,
	}
	f.target, f.asJSON = addMemberFlags(cmd), jsonFlag(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.file, "file", "", "append this `file`, byte for byte, as one entry; - is standard input")
	flags.StringVar(&f.lines, "lines", "", "append each line of this text `file` that is not empty, in order; - is standard input")
	flags.StringVar(&f.key, "key", "", "an idempotency `key`; with --lines, line N gets KEY#N")
	flags.DurationVar(&f.wait, "wait", defaultLogWait, "give up after this long with nothing ordered (at most 1m)")
	return cmd
}

func (f *logAppendFlags) run(cmd *cobra.Command, args []string) error {
	if err := f.check(cmd, args); err != nil {
		return err
	}
	entries, err := f.read(cmd, args)
	if err != nil {
		return err
	}
	c, err := f.target.writer()
	if err != nil {
		return err
	}
	bar := newProgress(cmd, "appending", len(entries))
	var indexes []uint64
	for len(indexes) < len(entries) && err == nil {
		var more []uint64
		more, err = f.send(cmd.Context(), c, oneAppend(entries[len(indexes):]))
		indexes = append(indexes, more...)
		bar.Add(len(more))
	}
	bar.Finish()
	if len(indexes) == 0 {
		return err
	}
	if err != nil {
		err = fmt.Errorf("after %d of %d entries: %w", len(indexes), len(entries), err)
	}
	return errors.Join(err, f.print(cmd, indexes))
}

func (f *logAppendFlags) check(cmd *cobra.Command, args []string) error {
	sources, keyLimit := len(args), client.MaxIdempotencyKey
	if f.file != "" {
		sources++
	}
	if f.lines != "" {
		sources, keyLimit = sources+1, keyLimit-lineKeyRoom
	}
	switch {
	case sources != 1:
		return usagef("give one of DATA, --file and --lines")
	case len(args) == 1 && args[0] == "":
		return usagef("the entry is empty")
	case cmd.Flags().Changed("key") && (f.key == "" || len(f.key) > keyLimit || !utf8.ValidString(f.key)):
		return usagef("--key must be from 1 to %d bytes of UTF-8", keyLimit)
	case f.wait <= 0 || f.wait > answerTimeout:
		return usagef("--wait must be above zero, and at most %v", answerTimeout)
	}
	return nil
}

func (f *logAppendFlags) read(cmd *cobra.Command, args []string) ([]client.NewEntry, error) {
	if len(args) == 1 {
		return []client.NewEntry{{Data: []byte(args[0]), Key: f.key}}, nil
	}
	name, in := f.file+f.lines, cmd.InOrStdin()
	if name == "-" {
		name = "standard input"
	} else {
		file, err := os.Open(name)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		in = file
	}
	if f.lines != "" {
		return f.readLines(name, in)
	}
	switch data, err := io.ReadAll(io.LimitReader(in, client.MaxEntry+1)); {
	case err != nil:
		return nil, err
	case len(data) == 0 || len(data) > client.MaxEntry:
		return nil, fmt.Errorf("%s: an entry must have from 1 to %d bytes", name, client.MaxEntry)
	default:
		return []client.NewEntry{{Data: data, Key: f.key}}, nil
	}
}

func (f *logAppendFlags) readLines(name string, in io.Reader) (entries []client.NewEntry, err error) {
	text, err := textfile.ReadFrom(name, in, maxLinesFile)
	if err != nil {
		return nil, err
	}
	number := 0
	for line := range bytes.SplitSeq(text, []byte("\n")) {
		if number++; len(line) > client.MaxEntry {
			return nil, textfile.InFile(name, textfile.Errorf(number, "it has %d bytes, and the limit is %d", len(line), client.MaxEntry))
		}
		entry := client.NewEntry{Data: line}
		if f.key != "" {
			entry.Key = fmt.Sprintf("%s#%d", f.key, number)
		}
		if len(line) > 0 {
			entries = append(entries, entry)
		}
	}
	if len(entries) == 0 {
		return nil, fmt.Errorf("%s has no entries", name)
	}
	return entries, nil
}

// oneAppend returns as many of the first entries as one call takes.
func oneAppend(entries []client.NewEntry) []client.NewEntry {
	size := 0
	for i, e := range entries {
		if size += len(e.Data) + len(e.Key); size > client.MaxAppendBytes || i == client.MaxAppendEntries {
			return entries[:i]
		}
	}
	return entries
}

func (f *logAppendFlags) send(ctx context.Context, c *client.Client, entries []client.NewEntry) ([]uint64, error) {
	ctx, cancel := context.WithTimeout(ctx, f.wait)
	defer cancel()
	indexes, err := c.AppendAll(ctx, entries)
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("not ordered after %v, perhaps for lack of a quorum; the append may still take effect", f.wait)
	}
	return indexes, err
}

func (f *logAppendFlags) print(cmd *cobra.Command, indexes []uint64) error {
	switch {
	case *f.asJSON && f.lines != "":
		return printJSON(cmd, map[string]any{"indexes": indexes})
	case *f.asJSON:
		return printJSON(cmd, map[string]any{"index": indexes[0]})
	}
	out := bufio.NewWriter(cmd.OutOrStdout())
	for _, index := range indexes {
		fmt.Fprintln(out, index)
	}
	return out.Flush()
}

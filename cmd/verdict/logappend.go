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
	"github.com/verdict-bft/verdict/internal/command/bulk"
	"github.com/verdict-bft/verdict/internal/command/dial"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

const (
	maxLinesFile = 256 << 20
	// lineKeyRoom is what "#" and a line's number add to an idempotency key.
	lineKeyRoom = 10
)

type logAppendFlags struct {
	target       *memberFlags
	asJSON       *bool
	file, lines  string
	key, callKey string
	wait         time.Duration
}

func newLogAppendCommand() *cobra.Command {
	var f logAppendFlags
	cmd := &cobra.Command{
		Use:   "append {DATA | --file FILE | --lines FILE}",
		Short: "Append to the log, and print each entry's index",
		Long: `Append an entry of up to 1 MiB, and print its index once it is ordered and
durable. Equal entries stay separate.

An append that fails may still take effect. With --key it is safe to run again,
also at another member: an entry with the same key and data is added only once.

A faulty member can copy lines that have such keys, and so change their order.
--call-key prevents that: all the lines are one unit, with consecutive indexes.
There may then be up to 10,000 of them, with 3 MiB in all.`,
		Example: `  verdict log append --dir net/node0 "release 7 is built"
  verdict log append --dir net/node0 --file report.pdf --key report-2031
  verdict log append --dir net/node0 --lines events.jsonl --key import-12
  verdict log append --dir net/node0 --lines transaction.sql --call-key tx-88`,
		Args: cobra.MaximumNArgs(1),
		RunE: f.run,
	}
	f.target, f.asJSON = addMemberFlags(cmd), jsonFlag(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.file, "file", "", "append this `file`, byte for byte, as one entry; - is standard input")
	flags.StringVar(&f.lines, "lines", "", "append each line of this text `file` that is not empty, in order; - is standard input")
	flags.StringVar(&f.key, "key", "", "an idempotency `key`; with --lines, line N gets KEY#N")
	flags.StringVar(&f.callKey, "call-key", "", "one idempotency `key` for all the entries, which keeps them together and in order")
	cmd.MarkFlagsMutuallyExclusive("key", "call-key")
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
	if fit := len(oneAppend(entries, len(f.callKey))); f.callKey != "" && fit < len(entries) {
		return fmt.Errorf("nothing was appended: --call-key takes up to %d entries and %d bytes, and only the first %d of the %d fit",
			client.MaxAppendEntries, client.MaxAppendBytes, fit, len(entries))
	}
	writer, err := f.target.appender()
	if err != nil {
		return err
	}
	c := newCaller(cmd, writer)
	bar := newProgress(cmd, "appending", len(entries))
	var indexes []uint64
	for len(indexes) < len(entries) && err == nil {
		var more []uint64
		more, err = f.send(cmd.Context(), c, oneAppend(entries[len(indexes):], len(f.callKey)))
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
	case cmd.Flags().Changed("key") && !isKey(f.key, keyLimit):
		return usagef("--key must be from 1 to %d bytes of UTF-8", keyLimit)
	case cmd.Flags().Changed("call-key") && !isKey(f.callKey, client.MaxIdempotencyKey):
		return usagef("--call-key must be from 1 to %d bytes of UTF-8", client.MaxIdempotencyKey)
	case f.wait <= 0 || f.wait > dial.Silence:
		return usagef("--wait must be above zero, and at most %v", dial.Silence)
	}
	return nil
}

func isKey(key string, limit int) bool {
	return key != "" && len(key) <= limit && utf8.ValidString(key)
}

func (f *logAppendFlags) read(cmd *cobra.Command, args []string) ([]client.NewEntry, error) {
	if len(args) == 1 {
		if args[0] == "-" {
			fmt.Fprintln(cmd.ErrOrStderr(), `Warning: this appends the text "-". To append standard input, use --file - instead.`)
		}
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
func oneAppend(entries []client.NewEntry, callKeyBytes int) []client.NewEntry {
	size := callKeyBytes
	for i, e := range entries {
		if size += len(e.Data) + len(e.Key); size > client.MaxAppendBytes || i == client.MaxAppendEntries {
			return entries[:i]
		}
	}
	return entries
}

// send repeats a failed append only if a key makes that safe.
func (f *logAppendFlags) send(ctx context.Context, c *bulk.Caller, entries []client.NewEntry) (indexes []uint64, err error) {
	until := time.Now().Add(f.wait)
	ctx, cancel := context.WithDeadline(ctx, until)
	defer cancel()
	attempt := func() (err error) {
		if f.callKey == "" {
			indexes, err = c.AppendAll(ctx, entries)
			return err
		}
		data := make([][]byte, len(entries))
		for i, entry := range entries {
			data[i] = entry.Data
		}
		indexes, err = c.AppendCall(ctx, f.callKey, data)
		return err
	}
	if f.key == "" && f.callKey == "" {
		err = attempt()
	} else {
		err = c.Retry(ctx, until, attempt)
	}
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

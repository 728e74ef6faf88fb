package daemon

import (
	"bufio"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"
)

func notice(dropped uint64) []byte { return fmt.Appendf(nil, "dropped %d\n", dropped) }

func TestAStuckReaderGetsTheNewestLinesAndTheCountOfTheRest(t *testing.T) {
	reader, writer := io.Pipe()
	q := NewOutputQueue(writer, notice)
	const written = 3000
	for i := range written {
		fmt.Fprintln(q, "line", i, strings.Repeat("x", 1000))
	}
	q.Flush(time.Millisecond) // it must give up

	var read, reported uint64
	for lines, last := bufio.NewScanner(reader), -1; last < written-1 && lines.Scan(); {
		var number int
		if _, err := fmt.Sscanf(lines.Text(), "dropped %d", &number); err == nil {
			reported += uint64(number)
		} else if _, err := fmt.Sscanf(lines.Text(), "line %d", &number); err != nil || number <= last {
			t.Fatalf("after line %d came %.20q", last, lines.Text())
		} else {
			last, read = number, read+1
		}
	}
	if read+reported != written || reported != q.Dropped() || read > maxQueuedOutput/1000+1 {
		t.Errorf("read %d lines, with %d reported and %d counted as dropped", read, reported, q.Dropped())
	}
}

func TestLinesForAReaderThatIsGoneAreCounted(t *testing.T) {
	reader, writer := io.Pipe()
	reader.Close()
	q := NewOutputQueue(writer, notice)
	for range 5 {
		if _, err := fmt.Fprintln(q, "line"); err != nil {
			t.Fatal(err)
		}
	}
	if q.Flush(time.Minute); q.Dropped() != 5 {
		t.Errorf("%d lines are counted", q.Dropped())
	}
}

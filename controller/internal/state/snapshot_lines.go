package state

import (
	"bufio"
	"bytes"
	"errors"
	"iter"
	"sync"
)

// decodedLine is a line of a snapshot, with its end. Its text is good only until the next is yielded.
type decodedLine struct {
	text []byte
	record
	err error
}

// lineBatch is lines that one goroutine decodes.
type lineBatch struct {
	text    []byte
	lines   []decodedLine
	decoded sync.WaitGroup
}

// decodeLines yields a snapshot's lines in order. Decoding is most of the time that a
// controller takes to start, so it runs a few batches ahead, on other cores.
func decodeLines(lines *bufio.Scanner) iter.Seq[*decodedLine] {
	const ahead = 8
	return func(yield func(*decodedLine) bool) {
		var batches [ahead]lineBatch
		for i := range batches {
			batches[i].start(lines)
			defer batches[i].decoded.Wait()
		}
		for i := 0; len(batches[i].lines) > 0; i = (i + 1) % ahead {
			b := &batches[i]
			b.decoded.Wait()
			for n := range b.lines {
				if !yield(&b.lines[n]) {
					return
				}
			}
			b.start(lines)
		}
	}
}

// start reads the next lines, if there are any, and begins to decode them.
func (b *lineBatch) start(lines *bufio.Scanner) {
	const size = 128 << 10
	for b.text, b.lines = b.text[:0], b.lines[:0]; len(b.text) < size && lines.Scan(); {
		b.text = append(append(b.text, lines.Bytes()...), '\n')
	}
	for text := range bytes.Lines(b.text) {
		b.lines = append(b.lines, decodedLine{text: text})
	}
	b.decoded.Go(func() {
		decoder, start := strictDecoder(b.text), 0
		for i := range b.lines {
			line := &b.lines[i]
			end := start + len(bytes.TrimRight(line.text, " \t\r\n"))
			if line.err = decoder.Decode(&line.record); line.err == nil && decoder.InputOffset() != int64(end) {
				line.err = errors.New("it is not one record")
			}
			start += len(line.text)
		}
	})
}

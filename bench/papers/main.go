// Papers repeats the experiments of the papers behind twrun, and writes docs/papers.md and its plots.
// Then it compares all the protocols, and writes docs/comparison.md.
// Run it from the root of the repository:
//
//	go run ./bench/papers
//
// It owns those pages. Every finding that they state is computed from the figures beside it.
package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/pflag"

	"github.com/twrun/twrun/engine"
)

type config struct {
	docs   string
	png    string
	only   string
	length float64
}

func main() {
	engine.Init()
	var c config
	pflag.StringVar(&c.docs, "docs", "docs", "write the pages and img/ into this `directory`")
	pflag.StringVar(&c.only, "only", "", "write just this `page`: papers or comparison")
	pflag.StringVar(&c.png, "png", "", "also write the plots as PNG into this `directory`")
	pflag.Float64Var(&c.length, "length", 1, "multiply the length of every run by this")
	pflag.Parse()
	if err := c.check(pflag.Args()); err != nil {
		fmt.Fprintln(os.Stderr, "papers:", err)
		os.Exit(2)
	}
	began := time.Now()
	fmt.Fprintln(os.Stderr, "Running the experiments. At full length they take some minutes; the last need two idle cores.")
	if err := regenerate(c); err != nil {
		fmt.Fprintln(os.Stderr, "papers:", err)
		os.Exit(1)
	}
	fmt.Fprintf(os.Stderr, "Wrote to %s in %v.\n", c.docs, time.Since(began).Round(time.Second))
}

func (c config) check(args []string) error {
	switch info, err := os.Stat(c.docs); {
	case len(args) > 0:
		return fmt.Errorf("unexpected argument %q: see --help", args[0])
	case c.only != "" && c.only != "papers" && c.only != "comparison":
		return fmt.Errorf("--only is %s, but must be papers or comparison", c.only)
	case !(c.length >= 0.001 && c.length <= 100):
		return fmt.Errorf("--length is %v, but must be from 0.001 to 100", c.length)
	case err != nil || !info.IsDir():
		return fmt.Errorf("there is no directory %s: run from the root of the repository, or give --docs", c.docs)
	}
	return nil
}

// regenerate writes nothing unless every run succeeds.
func regenerate(c config) (err error) {
	l, pages := newLab(c.length), map[string]*page{}
	if c.only != "comparison" {
		pages["papers.md"] = papers(l)
	}
	if c.only != "papers" && l.err == nil {
		pages["comparison.md"] = comparison(l)
	}
	if l.err != nil {
		return l.err
	}
	for name, p := range pages {
		for _, f := range p.figures {
			err = errors.Join(err, f.save(filepath.Join(c.docs, "img"), "svg"))
			if c.png != "" {
				err = errors.Join(err, f.save(c.png, "png"))
			}
		}
		err = errors.Join(err, os.WriteFile(filepath.Join(c.docs, name), p.bytes(), 0o666))
	}
	return err
}

func papers(l *lab) *page {
	simulated := []func(*lab, *page){theorems, presets, scaling, padoc, cancellation}
	pages := each(simulated, func(section func(*lab, *page)) *page {
		p := new(page)
		section(l, p)
		return p
	})
	last := new(page)
	realCores(l, last)
	whole := introduction(l)
	for _, p := range append(pages, last) {
		whole.text = append(whole.text, p.text...)
		whole.figures = append(whole.figures, p.figures...)
	}
	return whole
}

func introduction(l *lab) *page {
	p := new(page)
	p.say("# The papers' results, repeated")
	p.say("twrun's protocols come from published papers. This page repeats their " +
		"experiments, to show where our versions behave as reported and where they do not. [architecture.md](architecture.md#words) " +
		"and [protocols.md](protocols.md) explain the terms. `go run ./bench/papers` writes this page and its plots, so edit that program and not this file. " +
		"All figures are simulated, by the real engine on the [testbed](testing.md#the-testbed), except those of the last section. " +
		"Every run has seed 1, and runs of the same model are checked to give the same result.")
	l.noteLength(p)
	p.table([]string{"Called here", "Paper"}, [][]string{
		{"the thesis", "Srinivasan's thesis on NPSI adaptive synchronization algorithms"},
		{"PADOC", "Ferscha, on probabilistic adaptive direct optimism control in Time Warp"},
		{"Reiher et al.", "Reiher, Fujimoto, Bellenot and Jefferson, *Cancellation Strategies in Optimistic Execution Systems*"},
	})
	p.say("The models are described in [workload](models/workload.md), with the 1995 profile (the costs of the thesis's workstations), and in [examples from papers](models/examples-from-papers.md). " +
		"The protocols of Das's survey have [a page of their own](comparison.md).")
	return p
}

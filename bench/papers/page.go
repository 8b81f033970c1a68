package main

import (
	"fmt"
	"strings"
)

// page is a stretch of Markdown, and the figures that it shows.
type page struct {
	text    []string // paragraphs
	figures []figure
}

func (p *page) say(format string, args ...any) { p.text = append(p.text, fmt.Sprintf(format, args...)) }

func (p *page) table(header []string, rows [][]string) {
	line := func(cells []string) string { return "| " + strings.Join(cells, " | ") + " |" }
	lines := []string{line(header), strings.Repeat("|---", len(header)) + "|"}
	for _, row := range rows {
		lines = append(lines, line(row))
	}
	p.say("%s", strings.Join(lines, "\n"))
}

func (p *page) show(f figure, description string) {
	p.figures = append(p.figures, f)
	p.say("![%s](img/%s)", description, f.file("svg"))
}

func (p *page) bytes() []byte { return []byte(strings.Join(p.text, "\n\n") + "\n") }

func fixed(x float64, decimals int) string { return fmt.Sprintf("%.*f", decimals, x) }
func percent(x float64) string             { return fixed(100*x, 0) + "%" }

// verdict counts the cases for which a claim holds, and names the others.
type verdict struct {
	held   int
	failed []string
}

func (v *verdict) add(name string, holds bool) {
	if holds {
		v.held++
	} else {
		v.failed = append(v.failed, name)
	}
}

// String reads as "all 10" or "8 of the 10 (not a or b)".
func (v verdict) String() string {
	switch all := v.held + len(v.failed); v.held {
	case all:
		return fmt.Sprintf("all %d", all)
	case 0:
		return fmt.Sprintf("none of the %d", all)
	default:
		return fmt.Sprintf("%d of the %d (not %s)", v.held, all, strings.Join(v.failed, ", "))
	}
}

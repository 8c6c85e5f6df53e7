// The look of audit.pdf. Its words come from document.json (poisson_eb/paper/audit/document) as strings,
// which are never evaluated, so no text can become markup.

#let doc = json("document.json")
#let grey = luma(90)
#let alarm = rgb("#A00000")
#let (good, bad, open) = (rgb("#005A8C"), rgb("#B34700"), rgb("#7A5C00"))
#let verdict-colors = (
  "reproduced": good, "holds": good, "explains": good,
  "differs": bad, "fails": bad, "does not explain": bad,
  "undecided": open,
)

#set document(title: doc.title, date: none)
#set text(font: ("Libertinus Serif", "New Computer Modern Math"), size: 10pt, lang: "en", region: "GB")
#set par(justify: true, spacing: 0.85em, leading: 0.55em)
#set list(spacing: 0.7em)
#set page(
  paper: "a4",
  margin: (x: 2cm, top: 1.9cm, bottom: 2cm),
  header: align(center, text(9pt, alarm, weight: "bold", doc.stamp)),
  footer: context text(8pt, grey)[#doc.footer #h(1fr) #counter(page).display("1 / 1", both: true)],
)
#show heading.where(level: 1): set text(14pt)
#show heading.where(level: 2): set text(11.5pt)
#show heading: set block(above: 1.3em, below: 0.7em)
#show raw: set text(8pt)

#let words(value) = {
  if type(value) == str { return text(value.replace(" = ", "\u{a0}=\u{a0}")) }
  if type(value) == array { return value.map(words).join() }
  let (kind, body) = (value.kind, value.at("text", default: ""))
  if kind == "strong" { strong(body) }
  else if kind == "code" { raw(body) }
  else if kind == "faint" { text(grey, body) }
  else if kind == "break" { linebreak() }
  else if kind == "verdict" {
    let color = verdict-colors.at(value.verdict, default: grey)
    text(color, weight: if color == good or color == grey { "regular" } else { "bold" }, body)
  }
  else if kind == "page" {
    let target = label(value.target)
    context link(target)[page #counter(page).at(target).first()]
  }
}

#let grid-of(item) = {
  set text(item.size * 1pt, number-width: "tabular")
  set par(justify: false)
  let sides = item.columns.clusters()
  align(center, table(
    columns: sides.map(side => if side == "w" { 1fr } else { auto }),
    align: sides.map(side => if side == "r" { right } else { left }),
    stroke: none,
    inset: (x: 0.5em, y: item.padding * 1em),
    table.hline(stroke: 0.7pt),
    table.header(..item.header.map(cell => strong(words(cell)))),
    ..item.groups.map(rows => (table.hline(stroke: 0.3pt), ..rows.join().map(words))).join(),
    table.hline(stroke: 0.7pt),
  ))
}

#let render(item) = {
  let kind = item.kind
  if kind == "title" {
    block(below: 1.1em, text(20pt, weight: "bold", item.text))
  } else if kind == "heading" {
    if item.new_page { pagebreak(weak: true) }
    [#heading(level: item.level, item.text)#label(item.label)]
  } else if kind == "paragraph" {
    par(words(item.text))
  } else if kind == "small" {
    text(9pt, par(justify: false, words(item.text)))
  } else if kind == "box" {
    block(width: 100%, fill: luma(243), inset: 9pt, radius: 2pt, text(11pt, par(justify: false, words(item.text))))
  } else if kind == "list" {
    list(..item.items.map(words))
  } else if kind == "table" {
    let long = item.groups.map(array.len).sum(default: 0) > 24
    block(width: 100%, breakable: long, above: 1em, below: 1em, grid-of(item))
  } else if kind == "figure" {
    // However many panels a figure has, it must leave room on its page for the caption.
    layout(room => {
      let picture = image(item.file, width: item.width * room.width)
      let fits = measure(picture).height <= 17cm
      block(width: 100%, sticky: true, align(center, if fits { picture } else { image(item.file, height: 17cm) }))
    })
  } else if kind == "together" {
    let body = item.items.map(render).join()
    v(1.6em, weak: true)
    layout(room => {
      let too-tall = measure(body, width: room.width).height > 24cm
      block(breakable: too-tall, width: 100%, body)
    })
  }
}

#for item in doc.blocks { render(item) }

format: jb-book
root: book/index
parts:
  - caption: The method
    numbered: 1
    chapters:
      - file: book/01-ill-posed
      - file: book/02-flow
  - caption: Its theory
    chapters:
      - file: book/argument
  - numbered: 1  # the same part goes on; only the page above has no number
    chapters:
      - file: book/03-norm-bounds
      - file: book/04-averaging
      - file: book/05-convergence
      - file: book/06-stopping
  - caption: The paper under test
    numbered: 1
    chapters:
      - file: book/07-discretisation
      - file: book/08-experiments
      - file: book/09-beyond
      - file: book/10-rivals
      - file: book/11-growing-levels
      - file: book/12-your-kernel
  - caption: Using it
    numbered: 1
    chapters:
      - file: book/13-your-equation
      - file: book/14-recipes
      - file: book/15-relaxation
      - file: book/16-choosing-the-space
      - file: book/17-inside-solve
  - caption: Reference
    chapters:
      - file: book/errata
      - file: book/notation
      - file: book/paper-map
      - file: book/benchmarks
      - file: book/api
      - file: book/references

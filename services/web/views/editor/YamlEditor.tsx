// Import this only with `import()`: it brings CodeMirror, which no other view should have to load.
import { defaultKeymap, history, historyKeymap } from '@codemirror/commands';
import { yaml } from '@codemirror/lang-yaml';
import { language } from '@codemirror/language';
import { lintGutter, setDiagnostics } from '@codemirror/lint';
import { searchKeymap } from '@codemirror/search';
import { EditorState, type Line } from '@codemirror/state';
import { EditorView, keymap, lineNumbers, placeholder } from '@codemirror/view';
import { useEffectEvent, useImperativeHandle, useLayoutEffect, useRef } from 'react';
import type { ReactElement, Ref } from 'react';
import type { Diagnostic } from './diagnostics.ts';
import { editorTheme } from './editor-theme.ts';

export interface YamlEditorProps {
  text: string;
  /** Without it, the text can only be read. */
  onChange?: (text: string) => void;
  diagnostics: Diagnostic[];
  /** Is given the function that selects a line and shows it. */
  ref?: Ref<(line: number) => void>;
}

/** Left to itself, Chromium gives text typed over a selection a style that the policy forbids. */
function typeOverSelection({ inputType, data }: InputEvent, view: EditorView): boolean {
  const { state } = view;
  if (inputType !== 'insertText' || !data || state.selection.main.empty) return false;
  const typed = { userEvent: 'input.type', scrollIntoView: true };
  if (!state.readOnly) view.dispatch(state.replaceSelection(data), typed);
  return true;
}

const EXTENSIONS = [
  lintGutter(),
  lineNumbers(),
  history(),
  // Tab is not bound, so that it leaves the editor. The browser's search would see only drawn lines.
  keymap.of([...defaultKeymap, ...historyKeymap, ...searchKeymap]),
  EditorView.domEventHandlers({ beforeinput: typeOverSelection }),
  yaml(),
  placeholder('Paste YAML or JSON here.'),
  editorTheme,
  EditorState.tabSize.of(2),
  EditorView.contentAttributes.of({ 'aria-label': 'Definition, in YAML or JSON', tabindex: '0' }),
];

/** The text may have lost the line since it was checked. */
function lineOf({ state: { doc } }: EditorView, line: number): Line {
  return doc.line(Math.min(line, doc.lines));
}

export default function YamlEditor(props: YamlEditorProps): ReactElement {
  const { text, onChange, diagnostics, ref } = props;
  const host = useRef<HTMLDivElement>(null);
  const editor = useRef<EditorView>(null);
  const edited = useEffectEvent((next: string) => onChange?.(next));
  const readOnly = !onChange;

  useLayoutEffect(() => {
    // The Content-Security-Policy forbids a <style>. In a shadow root, CodeMirror needs none.
    const parent = host.current?.shadowRoot ?? host.current?.attachShadow({ mode: 'open' });
    editor.current = new EditorView({ parent });
    return () => editor.current?.destroy();
  }, []);

  useLayoutEffect(() => {
    const view = editor.current;
    if (!view) return;
    const doc = view.state.toText(text);
    // At first, and for text that was not typed here. What there was to undo goes with the old.
    if (!view.state.facet(language) || !view.state.doc.eq(doc)) {
      const listener = EditorView.updateListener.of(({ docChanged, state }) => {
        if (docChanged) edited(state.doc.toString());
      });
      const extensions = [EXTENSIONS, listener, EditorState.readOnly.of(readOnly)];
      view.setState(EditorState.create({ doc, extensions }));
    }
    const marks = diagnostics.flatMap(({ line, severity, message }) => {
      if (!line) return [];
      const { from, to } = lineOf(view, line);
      return { from, to, severity, message };
    });
    view.dispatch(setDiagnostics(view.state, marks));
    view.contentDOM.ariaInvalid = String(diagnostics.some(({ severity }) => severity === 'error'));
  }, [text, diagnostics, readOnly]);

  useImperativeHandle(ref, () => (line) => {
    const view = editor.current;
    if (!view) return;
    const { from, to } = lineOf(view, line);
    const effects = EditorView.scrollIntoView(from, { yMargin: 100, xMargin: 100 });
    view.dispatch({ selection: { anchor: from, head: to }, effects });
    view.focus();
  });

  return <div ref={host} />;
}

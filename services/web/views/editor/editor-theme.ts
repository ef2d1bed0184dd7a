// The page's style sheets do not reach into the editor's shadow root, but its variables do.
import { HighlightStyle, syntaxHighlighting } from '@codemirror/language';
import { EditorView } from '@codemirror/view';
import { tags } from '@lezer/highlight';

const tint = (tone: string): string => `color-mix(in srgb, var(--${tone}) 10%, transparent)`;

const layout = EditorView.theme({
  '&': { borderTop: '1px solid var(--line)', background: 'var(--well)' },
  '&.cm-focused': { borderTopColor: 'var(--active)', outline: 0 },
  '.cm-scroller': {
    maxHeight: 'max(300px, 100vh - 340px)',
    font: 'var(--small) / 20px var(--mono)',
  },
  '.cm-content, .cm-gutter': { minHeight: '460px' },
  '.cm-content': { padding: '10px 0', caretColor: 'var(--ink)' },
  '.cm-line': { padding: '0 24px 0 12px' },
  '.cm-placeholder': { color: 'var(--soft)' },
  '.cm-gutters': { borderColor: 'var(--line)', background: 'var(--well)', color: 'var(--soft)' },
  '.cm-lineNumbers .cm-gutterElement': { padding: '0 10px 0 5px' },
  '.cm-line:has(.cm-lintRange-warning, .cm-lintPoint-warning)': { background: tint('warning') },
  '.cm-line:has(.cm-lintRange-error, .cm-lintPoint-error)': { background: tint('bad') },
  '.cm-lintRange': { background: 'none' },
  '.cm-lint-marker': { content: 'normal', margin: '1px 3px' },
  '.cm-lint-marker-error': { background: 'var(--bad)', borderRadius: '2px' },
  '.cm-lint-marker-warning': {
    background: 'var(--warning)',
    clipPath: 'polygon(50% 0, 100% 100%, 0 100%)',
  },
  '.cm-panels': { borderColor: 'var(--line)', background: 'var(--panel)', color: 'var(--ink)' },
  '.cm-button, .cm-textfield': {
    borderColor: 'var(--edge)',
    background: 'var(--well)',
    color: 'inherit',
  },
  '.cm-panel.cm-search [name=close]': { color: 'inherit' },
  '.cm-searchMatch, .cm-searchMatch-selected': {
    background: tint('active'),
    outline: '1px solid var(--active)',
  },
  '.cm-tooltip': { maxWidth: '60ch', borderColor: 'var(--edge)', background: 'var(--panel)' },
});

const syntax = HighlightStyle.define([
  { tag: tags.propertyName, color: 'var(--active)' },
  { tag: tags.string, color: 'var(--good)' },
  { tag: [tags.labelName, tags.typeName], color: 'var(--queued)' },
  { tag: [tags.comment, tags.punctuation], color: 'var(--soft)' },
]);

export const editorTheme = [layout, syntaxHighlighting(syntax)];

import { X } from 'lucide-react';
import { type InputHTMLAttributes, type ReactNode, useId } from 'react';
import { useTables } from '../api/queries';
import { number } from './format';

interface TextProps extends Omit<InputHTMLAttributes<HTMLInputElement>, 'value' | 'onChange'> {
  readonly label: string;
  readonly value: string | undefined;
  readonly onChange: (value: string | undefined) => void;
  readonly choices?: readonly { readonly value: string; readonly label?: string }[];
  readonly wide?: boolean;
}

/** It reports on Enter, on leaving, or when a choice is picked, so that half a word starts no query. */
export function TextField({ label, value = '', onChange, choices, wide, ...input }: TextProps) {
  const list = useId();
  const report = ({ value: text }: HTMLInputElement): void => {
    if (text !== value) onChange(text.trim() || undefined);
  };
  return (
    <label className={wide ? 'field wide' : 'field'}>
      {label}
      <input
        {...input}
        // Follows the address when it changes by other means, without losing the focus.
        ref={(element) => {
          if (element && element !== document.activeElement) element.value = value;
        }}
        list={choices && list}
        spellCheck={false}
        autoComplete="off"
        onBlur={(event) => report(event.currentTarget)}
        onKeyDown={(event) => event.key === 'Enter' && report(event.currentTarget)}
        onInput={({ nativeEvent, currentTarget }) => {
          const typed = /^(insert(?!Replacement)|delete|history)/.test(nativeEvent.inputType ?? '');
          if (!typed) report(currentTarget);
        }}
      />
      {choices && (
        <datalist id={list}>
          {choices.map((choice) => (
            <option key={choice.value} {...choice} />
          ))}
        </datalist>
      )}
    </label>
  );
}

export function TableField(props: Omit<TextProps, 'choices'>) {
  const choices = useTables().data?.tables.map(({ name }) => ({ value: name }));
  return <TextField {...props} choices={choices ?? []} />;
}

interface ColumnsProps {
  readonly label: string;
  readonly columns: readonly string[];
  readonly value: readonly string[];
  readonly onChange: (value: string[]) => void;
}

export function ColumnsField({ label, columns, value, onChange }: ColumnsProps) {
  return (
    <div className="field" role="group" aria-label={label}>
      {label}
      <div className="chips">
        {value.map((name) => (
          <button
            type="button"
            key={name}
            aria-label={`Remove ${name}`}
            onClick={() => onChange(value.filter((other) => other !== name))}
          >
            {name} <X />
          </button>
        ))}
        <select
          aria-label={`Add to ${label}`}
          value=""
          onChange={(event) => onChange([...value, event.target.value])}
        >
          <option value="">{value.length > 0 ? 'Add…' : 'Choose…'}</option>
          {columns
            .filter((name) => !value.includes(name))
            .map((name) => (
              <option key={name} value={name}>
                {name}
              </option>
            ))}
        </select>
      </div>
    </div>
  );
}

export function Check(props: {
  checked: boolean;
  onChange: (checked: boolean) => void;
  children: ReactNode;
}) {
  return (
    <label className="check">
      <input
        type="checkbox"
        checked={props.checked}
        onChange={(event) => props.onChange(event.target.checked)}
      />
      <span>{props.children}</span>
    </label>
  );
}

export function MessageField({ value, onChange }: { value: string; onChange: (value: string) => void }) {
  return (
    <label className="field">
      Commit message
      <input value={value} placeholder="Optional" onChange={(event) => onChange(event.target.value)} />
    </label>
  );
}

interface ChoiceProps<Value> {
  readonly label: string;
  readonly value: Value;
  readonly onChange: (value: Value) => void;
  readonly options: readonly { value: Value; label: string; count?: number; className?: string }[];
}

/** One of a few, all in sight. */
export function Choice<Value extends string | undefined>({
  label,
  value,
  onChange,
  options,
}: ChoiceProps<Value>) {
  return (
    <div className="joined choice" role="group" aria-label={label}>
      {options.map((option) => (
        <button
          type="button"
          key={option.label}
          className={option.className}
          aria-pressed={option.value === value}
          onClick={() => onChange(option.value)}
        >
          {option.label} {option.count !== undefined && <span className="count">{number(option.count)}</span>}
        </button>
      ))}
    </div>
  );
}

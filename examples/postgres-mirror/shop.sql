CREATE TABLE customers (id int PRIMARY KEY, plan text, ssn text);
CREATE TABLE orders (id bigint PRIMARY KEY, customer_id int REFERENCES customers, amount numeric(12, 2));

INSERT INTO customers VALUES (1, 'free', '078-05-1120');
INSERT INTO orders VALUES (1, 1, 19.99);

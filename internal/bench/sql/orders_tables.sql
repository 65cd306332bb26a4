CREATE TABLE warehouses (
    w int NOT NULL, name varchar(10) NOT NULL, address varchar(70) NOT NULL, tax decimal(4,4) NOT NULL, takings decimal(14,2) NOT NULL,
    PRIMARY KEY (w) $HASH);
CREATE TABLE districts (
    w int NOT NULL, d int NOT NULL, name varchar(10) NOT NULL, address varchar(70) NOT NULL, tax decimal(4,4) NOT NULL,
    takings decimal(14,2) NOT NULL, next_order int NOT NULL,
    PRIMARY KEY (w, d) $HASH);
CREATE TABLE customers (
    w int NOT NULL, d int NOT NULL, c int NOT NULL, name varchar(34) NOT NULL, address varchar(90) NOT NULL, credit char(2) NOT NULL,
    discount decimal(4,4) NOT NULL, balance decimal(14,2) NOT NULL, paid decimal(14,2) NOT NULL, payments int NOT NULL,
    remarks varchar(500) NOT NULL,
    PRIMARY KEY (w, d, c) $HASH);
CREATE TABLE items (
    i int NOT NULL, name varchar(24) NOT NULL, price decimal(5,2) NOT NULL, remarks varchar(50) NOT NULL,
    PRIMARY KEY (i) $HASH);
CREATE TABLE stock (
    w int NOT NULL, i int NOT NULL, quantity int NOT NULL, sold int NOT NULL, orders int NOT NULL, remote_orders int NOT NULL,
    places varchar(240) NOT NULL, remarks varchar(50) NOT NULL,
    PRIMARY KEY (w, i) $HASH);
CREATE TABLE orders (
    w int NOT NULL, d int NOT NULL, o int NOT NULL, c int NOT NULL, entered datetime NOT NULL, line_count int NOT NULL,
    PRIMARY KEY (w, d, o));
CREATE TABLE undelivered (
    w int NOT NULL, d int NOT NULL, o int NOT NULL,
    PRIMARY KEY (w, d, o));
CREATE TABLE order_lines (
    w int NOT NULL, d int NOT NULL, o int NOT NULL, line int NOT NULL, i int NOT NULL, supplier int NOT NULL, quantity int NOT NULL,
    amount decimal(8,2) NOT NULL, place char(24) NOT NULL,
    PRIMARY KEY (w, d, o, line));
CREATE TABLE history (
    id bigint AUTO_INCREMENT PRIMARY KEY, w int NOT NULL, d int NOT NULL, customer_w int NOT NULL, customer_d int NOT NULL, c int NOT NULL,
    paid_at datetime NOT NULL, amount decimal(8,2) NOT NULL, remarks varchar(24) NOT NULL);

CREATE TABLE digits (n int PRIMARY KEY);
INSERT INTO digits VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9);
CREATE TABLE thousand (n int PRIMARY KEY);
INSERT INTO thousand SELECT a.n * 100 + b.n * 10 + c.n FROM digits a, digits b, digits c;

INSERT INTO items
SELECT a.n * 1000 + b.n + 1, REPEAT('i', 19), 1 + (b.n * 37 % 9900) / 100, REPEAT('r', 38)
FROM thousand a, thousand b WHERE a.n * 1000 + b.n < $ITEMS ORDER BY 1;
INSERT INTO warehouses SELECT n + 1, CONCAT('W', n), REPEAT('a', 56), 0.08, 0 FROM digits WHERE n < $WAREHOUSES;
INSERT INTO districts SELECT w, n + 1, CONCAT('D', n), REPEAT('a', 56), 0.05, 0, 1 FROM warehouses, digits;
INSERT INTO customers
SELECT w, d, i, REPEAT('n', 28), REPEAT('a', 72), IF(i % 10 = 0, 'BC', 'GC'), 0.25, 0, 0, 0, REPEAT('r', 400)
FROM districts, items WHERE i <= $CUSTOMERS ORDER BY 1, 2, 3;
INSERT INTO stock SELECT w, i, 10 + i % 91, 0, 0, 0, REPEAT('p', 240), REPEAT('r', 38) FROM warehouses, items ORDER BY 1, 2
